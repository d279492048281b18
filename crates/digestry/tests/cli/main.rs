//! The command, run as a user runs it.
#![cfg(test)]

mod archives;
mod bundles;
mod cases;
mod collections;
mod commands;
mod examples;
mod images;
mod limits;
mod logins;
mod mirrors;
mod pin;
mod properties;
mod registry;
mod reports;
mod signatures;
mod sums;
mod support;
mod untidy;
