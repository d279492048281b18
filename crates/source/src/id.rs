/// One file or folder of a [`Delivery`](crate::Delivery). Two names of one place on the disk have one ID.
///
/// IDs are given out as threads meet files, so their order means nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FileId(pub(crate) u32);
