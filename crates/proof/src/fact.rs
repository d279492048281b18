//! What checkers can state. A fact says what was proved about some bytes, and nothing about trust.

use digestry_digest::Digest;

/// Something that can be vouched for. `F` identifies a file.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node<F> {
    /// A file or a folder.
    File(F),
    /// The manifest, index or image config with this digest, wherever it lies.
    Image(Digest),
    /// The statements in this file whose signatures were verified. The rest of the file is anyone's to write.
    Statements(F),
}

/// One statement of a checker.
#[derive(Clone, Debug, PartialEq)]
pub enum Fact<F> {
    /// A signature that the user's demands accept was verified over the node.
    Signed {
        /// The form of the signature and its key.
        signer: String,
        /// What was signed.
        node: Node<F>,
    },
    /// The bytes of `from` leave no choice of `to`: they hold it, or they record a strong digest that it was found to have.
    Pins {
        /// The document or archive.
        from: Node<F>,
        /// What it pins. A file is pinned together with its name.
        to: Node<F>,
    },
    /// The file matches a digest that is weak, or that was recorded for another name.
    Matches {
        /// The file.
        file: F,
    },
    /// The whole is these parts and nothing else: a folder and its files, or an archive and the parts that it was cut into.
    Joins {
        /// The folder or archive.
        whole: F,
        /// Its parts.
        parts: Vec<F>,
    },
    /// The archive is exactly these members and their packing, and has a name that fits its form.
    Consists {
        /// The archive.
        whole: F,
        /// Its members.
        parts: Vec<F>,
    },
    /// Some tool would take these images from the file.
    Offers {
        /// An index, a tag or a mapping.
        file: F,
        /// The digests of the images.
        images: Vec<Digest>,
    },
    /// The file's name and all of its content meet a row of the table of tolerated files.
    Inert {
        /// The file.
        file: F,
        /// The row.
        why: Tolerance,
        /// What the file speaks of, which must be vouched for.
        given: Vec<Node<F>>,
    },
    /// The user left the file out.
    Excluded {
        /// The file.
        file: F,
    },
}

/// The rows of the table of tolerated files. `docs/what-a-pass-proves.md` has the conditions of each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tolerance {
    /// A signature or an attestation by anyone, or the certificate of a keyless one.
    Signature,
    /// A list that only repeats what is vouched for.
    UnsignedList,
    /// A listing, mapping or image set that travels with a CASE.
    CaseListing,
    /// An index, tag, link or marker of a layout or store.
    StoreIndex,
    /// What an interrupted copy left in a store.
    UnfinishedUpload,
    /// A part of an artifact that is attached to an image.
    Attachment,
    /// A blob that no image uses.
    UnusedBlob,
    /// The `.DS_Store` of macOS.
    FinderSettings,
    /// The `part000` that describes the parts of a Zarf package.
    PartsHeader,
}

impl Tolerance {
    /// The name that the JSON report gives as `why`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Signature => "signature",
            Self::UnsignedList => "unsigned-list",
            Self::CaseListing => "case-listing",
            Self::StoreIndex => "store-index",
            Self::UnfinishedUpload => "unfinished-upload",
            Self::Attachment => "attachment",
            Self::UnusedBlob => "unused-blob",
            Self::FinderSettings => "finder-settings",
            Self::PartsHeader => "parts-header",
        }
    }
}
