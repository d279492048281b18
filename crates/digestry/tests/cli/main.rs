//! The command, run as a user runs it.
#![cfg(test)]

mod archives;
mod authors;
mod builders;
mod bundles;
mod cases;
mod collections;
mod commands;
mod containers;
mod deliveries;
mod examples;
mod gate;
mod images;
mod keyless;
mod keys;
mod ledger;
mod limits;
mod logins;
mod mirrors;
mod outputs;
mod pin;
mod properties;
mod registry;
mod releases;
mod reports;
mod review;
mod signatures;
mod stores;
mod sums;
mod support;
mod untidy;
mod vouching;
mod waivers;
mod whole_mirror;
