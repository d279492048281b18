//! The forms in which tools keep images by repository. Each reader turns file names into the one
//! model, and each repository of that model is a [`Store`](crate::Store) under the one walk.

mod check;
mod disk;
pub(crate) mod imgpkg;
pub(crate) mod model;
mod ocm;
mod read;
pub(crate) mod repository;
pub(crate) mod set;
mod skopeo;
mod storage;
