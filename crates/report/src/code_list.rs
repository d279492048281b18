// Each entry: class, variant, name, then what it means, why it matters and how to mend it.
codes! {
    // Digests and content

    Fault DigestMismatch "digest-mismatch"
        "The content does not have the digest that is recorded for it."
        "The content was damaged or changed after the digest was recorded."
        "Get the content again from its publisher. If you changed it on purpose, record the new digest.";
    Fault SizeMismatch "size-mismatch"
        "The content does not have the size that is recorded for it."
        "Clients check the size first and refuse the content, even where its digest is right."
        "Get the content again, or have the tool that wrote the document record the true size.";
    Fault ContentMissing "content-missing"
        "Content that must be present is absent."
        "The target is incomplete, and whatever uses it will stop or look elsewhere."
        "Copy or download the target again, in full.";
    Fault NotAFile "not-a-file"
        "A link, folder, pipe or device stands where a file must be."
        "What a link leads to depends on the machine, so no digest can vouch for it."
        "Put the file itself there. When packing, use `tar --dereference --hard-dereference`.";
    Fault DigestMalformed "digest-malformed"
        "A digest is not of the form `algorithm:hex`."
        "No content can match such a digest, so it protects nothing."
        "Write the whole digest, as `digestry digest FILE` prints it.";
    Fault DigestLength "digest-length"
        "A digest has too few or too many digits for its algorithm."
        "No content can match such a digest. The digest was probably cut when it was copied."
        "Copy the whole digest again.";
    Fault DigestUpperCase "digest-upper-case"
        "A digest in a document has upper-case letters."
        "The specifications forbid them, and tools that compare text will find no match."
        "Write the digest in lower case.";
    Obstacle AlgorithmUnsupported "algorithm-unsupported"
        "Content is at hand, but its digest uses an algorithm that digestry cannot compute."
        "The content may be right or wrong."
        "Record a sha256 or sha512 digest, or check this content with another tool.";
    Warning WeakAlgorithm "weak-algorithm"
        "Content matches an MD5 or SHA-1 digest."
        "Two files with one such digest can be made on purpose, so a match rules out only accidents."
        "Record a sha256 or sha512 digest.";
    Fault ExpectMismatch "expect-mismatch"
        "The digest given with `--expect` does not cover the target."
        "This is not the content that you were told to expect, or there is more than that."
        "Make sure that the digest is for this version, then get the target again.";
    Warning UncoveredFile "uncovered-file"
        "No digest covers a file of the target."
        "The file could be changed or added and nobody would know."
        "Read these files before you trust them, or have the publisher list them.";
    Note UncoveredLicense "uncovered-license"
        "No digest covers a file in a CASE's `licenses` folder."
        "The licence text could be changed and nobody would know. This is common in published CASEs."
        "A publisher can list the file under `licenses` in case.yaml and run `digestry pin`.";

    // Documents

    Fault DocumentMalformed "document-malformed"
        "A document is not valid JSON, YAML or CSV, or not the document that it should be."
        "The document's claims cannot be read, so none is checked."
        "Mend the document, or get it again from its publisher.";
    Fault DuplicateKey "duplicate-key"
        "One object has the same key twice."
        "Some readers take the first value and some the last, so what is checked may not be what is used."
        "Keep one of the two.";
    Fault AmbiguousKey "ambiguous-key"
        "A key differs only in case from a field of the format."
        "Programs written in Go take the key for that field, and others do not."
        "Keep one key, spelled as the specification spells it.";
    Fault FieldInvalid "field-invalid"
        "A field that a claim depends on is absent or has the wrong type."
        "The claim cannot be read, so its content is not checked."
        "Mend the field, or write the document again with the tool that made it.";

    // Targets and runs

    Obstacle Unreadable "unreadable"
        "A file or folder could not be read, or changed while it was read."
        "The content may be right or wrong."
        "Check the path and its permissions, and run again when nothing is writing to it.";
    Obstacle Unrecognised "unrecognised"
        "The target is of no kind that digestry checks."
        "Nothing about the target was checked."
        "Give a bundle, CASE, image, store, list of sums or a folder of them. Any other file needs --expect or --key. Use --kind if the target is too damaged to recognise, or --exclude to leave it out of a search.";
    Obstacle NothingChecked "nothing-checked"
        "There was nothing to check."
        "A pass would prove nothing."
        "Check the path, and whether --exclude, --kind or --platform leaves everything out.";
    Obstacle LimitExceeded "limit-exceeded"
        "The input is larger or deeper than a limit allows."
        "Limits keep hostile input from using up time and memory. The rest was not checked."
        "If you trust this input, raise the limit with --limit NAME=VALUE.";
    Obstacle RequirementUnmet "requirement-unmet"
        "Something that `--require` asks for was not proven."
        "Nothing was found wrong with that content, but it was not read."
        "Give a source with --with, --mirror or --online, or have the publisher record the missing digests.";
    Warning NotSearched "not-searched"
        "A search met a link, a pipe, a device or a file that it could not read."
        "A bundle, CASE or image there was not checked."
        "Name the path as a target, or leave it out with --exclude.";
    Note OtherArchive "other-archive"
        "A search met archives that are no bundle, CASE or image, such as Helm charts."
        "No digest was checked for them."
        "List them in a SHA256SUMS file to have them checked, or name one as a target to have it searched.";

    // Archives and folders

    Fault ArchiveCorrupt "archive-corrupt"
        "An archive is cut short or damaged."
        "The archive's content cannot be read in full."
        "Download or copy the archive again.";
    Fault TrailingData "trailing-data"
        "Data follows the end of a tar or of its compressed stream."
        "Some readers unpack that data and others ignore it, so it can hide files from a check."
        "Get the archive again, or pack it anew.";
    Note ArchivePadding "archive-padding"
        "Zero bytes follow the end of a compressed archive."
        "They hold nothing, but they are part of the archive's digest. bsdtar adds them when it writes to a pipe."
        "Nothing needs to be done.";
    Fault UnsafePath "unsafe-path"
        "A name is absolute or has `..` in it."
        "Such a name can reach files outside the target."
        "Do not unpack this archive. A publisher must use names below the root.";
    Fault PathConflict "path-conflict"
        "An archive gives one path two meanings."
        "Readers disagree on which one wins, so what is checked may not be what is unpacked."
        "Do not unpack this archive. Pack it anew, with each path once.";
    Warning UnusualEntry "unusual-entry"
        "The target holds a pipe, a device, a `.git` folder, a link that leads out or nowhere, or a name that is not UTF-8."
        "The entry was not read or followed, and no digest can vouch for it."
        "Look at the entry before you unpack or use the target.";
    Note Litter "litter"
        "The target holds `._*` or `.DS_Store` files that macOS added."
        "They are no part of the content and were left out."
        "Pack with `COPYFILE_DISABLE=1 tar …` to avoid them.";

    // CNAB bundles

    Rule NotCanonical "not-canonical"
        "bundle.json is in neither canonical form, RFC 8785 or OLPC."
        "Tools hash the canonical form, so a signature over these bytes would not match theirs."
        "Run `digestry canon --write` on the file. For a source file that nobody signs, pass --allow not-canonical.";
    Note FormsDiffer "forms-differ"
        "The bundle's RFC 8785 and OLPC forms are not the same bytes."
        "The specification names OLPC, while cnab-go and Porter write RFC 8785, so they compute different digests."
        "Agree on one form with whoever verifies the signature. Today's tools use RFC 8785.";
    Fault DigestMissing "digest-missing"
        "An image of a bundle has no `contentDigest`."
        "A signature on the bundle would not cover the image."
        "Run `digestry pin --write`. With Porter, `porter publish` fills it in: publish, check the registry reference or the archive, and sign the digest reported.";
    Fault DigestConflict "digest-conflict"
        "Two places record different digests for one image."
        "One tool will use one image and another tool the other."
        "Decide which image is meant and record its digest in both places.";
    Fault ReferenceInvalid "reference-invalid"
        "An image name is not of the form `[host[:port]/]path[:tag][@digest]`."
        "No client can fetch the image."
        "Mend the name. Its path must be in lower case.";
    Warning LegacyDigestField "legacy-digest-field"
        "An image has the field `digest`, the earlier name of `contentDigest`."
        "Today's tools drop that field, which leaves the image unpinned."
        "Run `digestry pin --write`, which renames it.";
    Warning DraftBundle "draft-bundle"
        "The bundle is in the draft format from before CNAB 1.0, with `digest` and no `schemaVersion`."
        "Today's tools drop its digests. Only its canonical form, name, version and images are checked."
        "Add `schemaVersion` and rename `digest` to `contentDigest`.";
    Note TagOnly "tag-only"
        "An image is named by a tag alone."
        "A runtime that pulls by name and ignores `contentDigest` gets whatever the tag points to."
        "Add `@` and the digest to the name.";
    Warning ImageSize "image-size"
        "The `size` of an OCI image is neither that of its manifest nor that of the whole image."
        "Tools disagree on what the field means, so it does not fail the image."
        "Record the size of the manifest, or remove the field.";
    Rule BundleField "bundle-field"
        "A field of bundle.json is absent or has the wrong type."
        "Runtimes refuse the bundle."
        "Add the field, or give it the type that the message names.";
    Rule UnknownField "unknown-field"
        "bundle.json has a top-level field that the specification does not define."
        "The schema forbids it, and tools drop it, which changes the digest."
        "Mend the field's spelling, or move the field into `custom`.";
    Warning UnknownNestedField "unknown-nested-field"
        "An object inside bundle.json has a field that the specification does not define."
        "Tools drop the field, which changes the digest."
        "Mend the field's spelling, or move the field into `custom`.";
    Warning NullField "null-field"
        "An optional field of bundle.json is `null`."
        "Real tools write this, but the schema forbids it."
        "Remove the field.";
    Rule NameInvalid "name-invalid"
        "The bundle's name is empty or has characters that are not graphic."
        "Such a name can pose as another."
        "Use letters, marks, numbers, punctuation, symbols and spaces only.";
    Rule VersionInvalid "version-invalid"
        "`version` is not SemVer 2, or `schemaVersion` is not a version."
        "Tools cannot order or select the bundle."
        "Write three numbers, such as 1.2.0.";
    Rule DefinitionInvalid "definition-invalid"
        "A definition is absent, is not JSON Schema draft 7, or rejects its own default."
        "The parameter or output cannot be validated when the bundle runs."
        "Mend the entry under `definitions`.";
    Warning DefinitionUnchecked "definition-unchecked"
        "A definition refers to a schema outside the bundle, or has a pattern that digestry cannot run."
        "digestry loads no other schemas and, like Go, has no look-around or back-references, so the definition was not checked."
        "Put the schema under `definitions`, or write a simpler pattern.";
    Rule DestinationInvalid "destination-invalid"
        "A parameter or credential has no `env` or `path`, or a path that is not allowed."
        "The runtime cannot deliver the value."
        "Give `env`, or a clean absolute `path` outside /cnab/app/outputs.";
    Warning DestinationShared "destination-shared"
        "Two parameters or credentials go to the same variable or path."
        "One overwrites the other."
        "Give each its own `env` and `path`.";
    Warning EnvReserved "env-reserved"
        "A parameter or credential goes to a variable that starts with `CNAB_`."
        "The runtime keeps those names for itself."
        "Choose another name.";
    Rule OutputInvalid "output-invalid"
        "An output's path is not a clean path of its own below /cnab/app/outputs/."
        "The runtime cannot collect the output."
        "Give each output its own path below /cnab/app/outputs/.";
    Rule ActionReserved "action-reserved"
        "A custom action is named install, upgrade or uninstall."
        "Those are built in and cannot be redefined."
        "Rename or remove the action.";
    Warning ActionUnknown "action-unknown"
        "`applyTo` names an action that the bundle does not have."
        "The value will never be used for that action."
        "Mend the name, or declare the action under `actions`.";
    Rule ExtensionInvalid "extension-invalid"
        "A required extension is listed twice, or has no entry in `custom`."
        "Runtimes refuse the bundle."
        "List the extension once, and add its entry to `custom`.";
    Obstacle ClearSignedBundle "clear-signed-bundle"
        "The target is a `bundle.cnab`, the OpenPGP clear-signed form."
        "That form left the specification in 2019, and digestry does not read it."
        "Take the JSON out with `gpg --decrypt bundle.cnab > bundle.json` and check that.";
    Fault BundleShadowed "bundle-shadowed"
        "An archive holds both bundle.json and bundle.cnab."
        "cnab-go installs bundle.cnab, not the file that was checked."
        "Remove bundle.cnab and pack the bundle again.";
    Warning PackedThinBundle "packed-thin-bundle"
        "An archive holds bundle.json and no images."
        "The archive looks like a thick bundle, but cannot be installed without a registry."
        "Export the bundle again with its images, or check them with --with or --online.";
    Fault ImageNameMismatch "image-name-mismatch"
        "In a thick bundle, an image's name leads to another digest than bundle.json records."
        "Porter republishes by name, so it would publish the other image."
        "Do not publish this archive. Export the bundle again.";
    Fault IndexDisagrees "index-disagrees"
        "The index of a bundle in a registry does not list the same images as its bundle.json."
        "Tools that copy the bundle follow the index, and tools that run it may follow either."
        "Do not install this bundle. Push it again.";

    // CASEs

    Fault DigestsMissing "digests-missing"
        "A CASE has no digests.yaml."
        "Nothing in the CASE can be verified."
        "Ask the publisher for a complete archive. For your own CASE, run `digestry pin --write`.";
    Fault NothingVerified "nothing-verified"
        "digests.yaml vouches for nothing in the CASE."
        "A pass would prove nothing."
        "Run `digestry pin --write`, or pass --no-skip if the entries are marked `skip`.";
    Fault ListMismatch "list-mismatch"
        "A list of files or images in digests.yaml does not line up with the document that names them."
        "Entries are matched by position, so the digests no longer say which content they are for."
        "Get the CASE again. If you changed it on purpose, run `digestry pin --write`.";
    Fault ManifestNotListed "manifest-not-listed"
        "A digest under `manifests` in resources.yaml is not a child of the image's index."
        "An install on that platform pulls another image than the CASE lists."
        "Have the publisher list the manifests of the index that the CASE pins.";
    Warning DependencyList "dependency-list"
        "A list of CASEs or charts in digests.yaml has another length than in resources.yaml."
        "Some dependencies have no digest, or some digests have no name. IBM's tools often wrote such lists."
        "Check the dependencies by other means.";
    Warning UnknownEntry "unknown-entry"
        "digests.yaml has a digest under a key that digestry does not know, or a list in resources.yaml is no list."
        "There is no telling which content the digest is for, so the claim is unchecked."
        "Mend the key's spelling, or check that content by other means.";
    Warning LocalSkip "local-skip"
        "digests.yaml marks a file of the CASE, or the CASE itself, `skip: true`."
        "That content was not checked, and published CASEs never do this."
        "Pass --no-skip to check it all the same.";
    Note CaseInJcs "case-in-jcs"
        "The `case` digest matches in RFC 8785 form only."
        "That follows the specification, but IBM's archives use the form of Go's JSON encoder."
        "Run `digestry pin --write` if IBM's tools must accept this CASE.";
    Warning DocumentAbsent "document-absent"
        "A CASE lacks case.yaml, roles.yaml or prereqs.yaml."
        "The specification requires the document. An absent one counts as null in the `case` digest."
        "Add the document.";
    Warning MemberOverwritten "member-overwritten"
        "inventory.yaml has a top-level `actions` or `resources`."
        "When the YAML documents are joined for the `case` digest, actions.yaml and resources.yaml replace these members, so no digest covers them."
        "Move the member into the file of that name.";
    Fault DigestsChanged "digests-changed"
        "digests.yaml is not the file that was signed."
        "Someone changed the CASE after signing and redid the digests to match, or forgot to sign again."
        "Do not use this CASE. Get it again from its publisher, or sign it again if it is yours.";
    Fault SignatureInvalid "signature-invalid"
        "A signature is damaged, or does not verify."
        "The signature or the signed content was damaged or forged."
        "Do not use this content. Get the content and its signature again from the publisher.";
    Fault SignatureMissing "signature-missing"
        "A key or a keyless signer was demanded, and the content has no signature."
        "Anyone can remove a signature and then change the content."
        "Get the signature from the publisher. Most ways of copying an image leave its signatures behind, and Red Hat's need --lookaside.";
    Fault KeyMismatch "key-mismatch"
        "The content is signed, but by none of the keys given with `--key`."
        "Either the publisher has a new key, or someone else signed this content."
        "Ask the publisher, through a channel that you trust, whether this fingerprint is theirs.";
    Warning KeyUnknown "key-unknown"
        "The signature is valid under a key that you did not pin and that is not IBM's."
        "Anyone can embed a certificate with any subject, so it does not show who made the CASE."
        "Confirm the fingerprint with the publisher and pass it with --key.";
    Obstacle KeyUnused "key-unused"
        "A key or a keyless signer was demanded, and nothing signed vouches for a bundle, an archive or a list of sums."
        "A pass would not mean that the content comes from the owner of the key."
        "Get the publisher's signature and put it beside the file, or check this target in a run that demands no signer.";
    Note CertificateExpired "certificate-expired"
        "The certificate in signature.yaml has expired."
        "Signatures carry no timestamp, so there is no telling whether it was valid then. Both of IBM's have expired."
        "Trust the key's fingerprint, not its certificate.";
    Warning DependencyMissing "dependency-missing"
        "A collection lacks a CASE or chart that one of its CASEs needs."
        "An offline install from this folder would stop."
        "Download the dependency into the folder, or name its folder with --with.";
    Warning DependencyUnsound "dependency-unsound"
        "A dependency is present, but does not pass its own audit."
        "The CASE cannot be trusted further than what it installs."
        "See the findings of that archive.";
    Fault ListingMismatch "listing-mismatch"
        "A version.yaml, a CSV of images or charts, or a mapping file of ibm-pak disagrees with its CASE."
        "Nothing signs these files, yet they decide what is downloaded and mirrored."
        "Do not mirror from this file. Download the CASE again, which writes it anew.";
    Warning ListingIncomplete "listing-incomplete"
        "A version.yaml has no digest, or images-mapping.txt leaves out images of its CASEs."
        "The file pins or mirrors less than the CASE needs."
        "If you did not filter on purpose, generate the file again.";
    Warning VersionMissing "version-missing"
        "An index.yaml lists a CASE or version that the repository lacks."
        "A client that picks that version will fail."
        "Copy the CASE into the repository, or take its entry out of the index.";

    // Images

    Fault NotAnImage "not-an-image"
        "A digest that should lead to a manifest or index leads to something else."
        "The digest pins no image that a registry can serve. Often it is the image ID, the digest of the config."
        "Record the manifest's digest, which `docker inspect` shows under RepoDigests.";
    Fault NoImages "no-images"
        "A layout or `docker save` archive lists no image."
        "Nothing in the target can be loaded or verified."
        "Export the image again.";
    Fault MediaTypeMismatch "media-type-mismatch"
        "A manifest is labelled as an index or the reverse, or is both at once."
        "Tools that trust the label see none of its layers."
        "Do not use this image. Build or copy it again.";
    Warning MediaTypeDiffers "media-type-differs"
        "The label on a manifest or index is not the type that its body has."
        "The content was checked by its body, but strict clients may refuse it or pass over it."
        "Copy the image again with a tool that keeps media types.";
    Fault CompressionMismatch "compression-mismatch"
        "A layer is not compressed as its media type says."
        "Runtimes that trust the label cannot unpack it."
        "Build or copy the image again.";
    Fault LayerCorrupt "layer-corrupt"
        "A layer cannot be decompressed."
        "No runtime can unpack the layer."
        "Build or copy the image again.";
    Fault DiffIdMismatch "diff-id-mismatch"
        "A layer, uncompressed, does not have the diff ID that the image's config records."
        "These are not the files that the image ID stands for."
        "Do not use this image. Build or copy it again.";
    Fault DiffIdCount "diff-id-count"
        "An image has more or fewer layers than its config has diff IDs."
        "Layers were added or removed after the config was written."
        "Do not use this image. Build or copy it again.";
    Fault DataMismatch "data-mismatch"
        "The `data` in a descriptor is not the content that the descriptor names."
        "Clients that use the embedded copy get other bytes than those that fetch it."
        "Build the image again.";
    Fault ViewsDisagree "views-disagree"
        "manifest.json and index.json of one archive describe different images."
        "`docker load` and OCI tools would load different things."
        "Do not load this archive. Save the image again.";
    Warning SparseIndex "sparse-index"
        "An index lists manifests that the layout does not hold."
        "That is normal after pulling one platform, but the others are not proven."
        "Pass --platform to name the one you need, or copy all with `skopeo copy --all`.";
    Warning EmptyIndex "empty-index"
        "An index lists no manifests."
        "OCI tools find no image in the index."
        "Save the image again if OCI tools must read it.";
    Warning PlatformAbsent "platform-absent"
        "There is no image for the platform that `--platform` names."
        "Nothing was proven for that platform."
        "Name one of the platforms that the image has, or leave --platform out.";
    Warning ArtifactConfig "artifact-config"
        "A manifest's config is labelled as an image config, but describes no image. Often it is `{}`."
        "The manifest is that of an artifact, so its layers were hashed and not unpacked."
        "Give the artifact a config type of its own.";
    Note ForeignLayer "foreign-layer"
        "A non-distributable layer is absent."
        "Clients fetch the layer from the URLs in its descriptor, which digestry never does."
        "Copy the image with its foreign layers to have them checked.";
    Note UnreferencedBlob "unreferenced-blob"
        "A layout holds blobs that no image refers to."
        "They match their names, but nothing vouches for them."
        "Nothing needs to be done. `umoci gc` removes them.";

    // Registries

    Obstacle RegistryUnreachable "registry-unreachable"
        "A registry could not be reached, or gave no usable answer."
        "The content may be right or wrong."
        "Check the host name, network and proxy. A private CA needs --ca-file, and a registry without TLS needs --plain-http.";
    Obstacle LoginRefused "login-refused"
        "A registry refused access."
        "The content may be right or wrong. Many registries also answer so for a repository that does not exist."
        "Check the name, and log in with `docker login` or `podman login`.";
    Fault HeaderMismatch "header-mismatch"
        "A registry's `Docker-Content-Digest` header does not match what it sent."
        "Clients that trust the header file this content under the wrong digest."
        "Have the registry's storage and any proxy before it checked.";
    Warning TagUnpinned "tag-unpinned"
        "The target was named by a tag."
        "The registry chose the content, so a pass shows only that it is consistent."
        "Name the image by digest, or pass a digest that you trust with --expect.";
    Warning TagMoved "tag-moved"
        "An image's tag points to another digest than the recorded one."
        "Whatever pulls by tag gets an image that was not checked."
        "Pull by digest, or push the recorded image to the tag again.";
    Warning ImagesUnmapped "images-unmapped"
        "No `--mirror` rule or map covers some images."
        "They were not looked for, so the mirror may lack them."
        "Add --mirror HOST=MIRROR for each host, or --online to read them there.";
    Warning MirrorUnused "mirror-unused"
        "A `--mirror` rule or a map applied to no image."
        "The rule is probably mistyped."
        "The left side of a rule must be a host, or a host and whole path components, that a document names.";

    // A released variant keeps its position, so further codes go at the end.
    Note UnaccountedFile "unaccounted-file"
        "A searched folder holds files that are in no target and in no list of sums."
        "These files could have been changed or added, and nobody would know."
        "List the files in a SHA256SUMS, or leave them out with --exclude. With --require coverage, they keep the run from passing.";
    Warning NotVouched "not-vouched"
        "No chain of digests leads to some files from a signature by a given key or the demanded signer."
        "Anyone could have added or changed these files, even if an unsigned list covers them."
        "Ask the publisher to put the files in a signed list, or leave them out with --exclude. With --require coverage, they keep the run from passing.";
    Warning BuildPath "build-path"
        "A list of sums names a file by a path that does not exist, so the file of the same name beside the list was checked."
        "Release jobs often record the path at which a file was built. `sha256sum -c` would not find the file."
        "A publisher should write the list from inside the folder, as `digestry pin --kind sums` does.";
    Obstacle Interrupted "interrupted"
        "The run was stopped before its end."
        "The report holds only what was settled until then."
        "Run the check again. With --journal, a run against a registry goes on where the last one stopped.";
    Warning TlsUnverified "tls-unverified"
        "`--insecure` turned off the check of a registry's certificate."
        "Digests were still verified. But anyone on the network could have read your login, or chosen what a tag leads to."
        "Pass the registry's certificate with --ca-file in place of --insecure.";
    Note AttachedArtifact "attached-artifact"
        "A signature, an SBOM or another artifact is attached to an image, and neither `--expect` nor a signature covers the artifact."
        "The artifact's blobs match their digests, but anyone could have attached it."
        "Verify the artifact by itself before you rely on what it says.";
    Warning StoreEntry "store-entry"
        "A store holds a file that its own tool would not read: a tag that is a plain file, a renamed blob or an unfinished download."
        "No content is wrong, but the next copy from this store may stop or leave something out."
        "Carry the store across as a tar, which keeps links and colons, and remove unfinished downloads.";
    Warning NotSent "not-sent"
        "An incremental set of oc-mirror lacks content, and its history does not say that the content was sent earlier."
        "The mirror may never receive this content."
        "Name the earlier sets with --with, or make a full set.";
    Warning MirrorRuleIgnored "mirror-rule-ignored"
        "An image was read through a mirror rule that a cluster would not use for it."
        "A node applies one rule once: the one with the longest source, and only if that is for this kind of name, a digest or a tag."
        "Give the longest source that fits the image a rule of the right kind, which leads straight to the mirror.";
    Note PushChanges "push-changes"
        "A push through cnab-go would store other bytes than those of this bundle.json."
        "The registry's copy would have another digest, so a signature over this file would not match it."
        "Run `digestry pin --for-push --write` before you sign, or sign the bundle in the registry.";
    Fault SignedContentChanged "signed-content-changed"
        "A signature by a given key or the demanded signer is for other content."
        "The content was changed after it was signed, or the signature belongs to another version."
        "Do not use this content. Get it and its signature again from the publisher.";
    Fault SignatureExpired "signature-expired"
        "A signature or its certificate has expired, or its key was revoked."
        "The signer no longer stands behind this signature."
        "Ask the publisher for a new signature, and for their current key.";
    Fault AttestationOnly "attestation-only"
        "The content has an attestation, and no signature or provenance that vouches for it."
        "An attestation is a signed statement about content, such as a scan result. It does not say that the signer published the content."
        "Ask the publisher to sign the content itself, with `cosign sign` or `cosign sign-blob`.";
    Fault SignatureKeyless "signature-keyless"
        "The content has only a keyless signature, and only keys were given."
        "A keyless signature rests on Sigstore's certificates and log, and not on a key that you gave."
        "Name the signer that the publisher announces, with --repo or with --certificate-identity and --certificate-oidc-issuer.";
    Obstacle SignatureUnchecked "signature-unchecked"
        "A signature depends on something that digestry does not check, such as a timestamp, a plugin, or a curve or scheme that it lacks."
        "The signature may be valid or not."
        "Verify the signature with the tool that made it, and pass the digest to digestry with --expect.";
    Warning SignedNameDiffers "signed-name-differs"
        "A valid signature names another repository or file than the one that was asked for."
        "That is normal in a mirror. Elsewhere, the publisher's other image may have been put in this one's place."
        "Make sure that the signed name is the image that you want.";
    Note KeyScope "key-scope"
        "A key file or a signature proves less than it may seem to."
        "Only the first certificate of a file is trusted, and whether a certificate was revoked is not checked."
        "Pass each certificate that you trust with a --key of its own.";
    Warning WaiverUnused "waiver-unused"
        "A waiver matches no finding of the run."
        "The fault was mended, or the content changed and the waiver no longer applies to it."
        "Remove the waiver from its file.";
    Note WaiverExpired "waiver-expired"
        "The last day of a waiver has passed."
        "The waived finding counts again."
        "Mend the fault, or look at it again and set a new date.";
    Note SourceUnused "source-unused"
        "A path given with `--with` settled no claim."
        "The path may be the wrong one, or a copy may have changed the digests of the images in it."
        "Check the path. For a list of sums, give the folder from which its names lead. Copy images with all their platforms and without converting them, as `skopeo copy --all --preserve-digests` does.";
    Note ToolFiles "tool-files"
        "A store or workspace holds files that its tool keeps for itself, such as oc-mirror's `working-dir`."
        "No digest covers these files, and operators apply some of them to a cluster."
        "With --key, have the publisher put the store's archives in a signed list, or leave the files out with --exclude.";
    Obstacle StrayBytes "stray-bytes"
        "An archive that was searched holds bytes that belong to none of its members."
        "A tool that reads the archive from a pipe, or runs it as a program, sees content that was not checked."
        "Get the archive again, or prove all of its bytes with --expect, a list of sums or a signature.";
    Warning NameDiffers "name-differs"
        "An entry of a list of sums could not be taken as it stands."
        "GitHub renames uploads, a file may be renamed together with its sidecar, and a list that names itself can never match. `sha256sum -c` would fail."
        "A publisher should write the list last, from the final names, as `digestry pin --kind sums` does.";
    Fault RequiredFileMissing "required-file-missing"
        "No verified file that has content matches a glob of `--require-file`."
        "A list that is written last approves whatever is there, so only this shows that a file was never built."
        "Look at the job that should have built the file.";
    Warning ConfigEmpty "config-empty"
        "A file given with `--config` sets nothing."
        "The run had none of the rules that the file was meant to hold."
        "Check the path, and whether the file was written whole.";
    Fault SignerMismatch "signer-mismatch"
        "A keyless signature is not by the demanded identity, issuer or source."
        "Anyone can make a good keyless signature, so one by somebody else proves nothing."
        "Compare your flags with what the publisher says that it signs with. Never copy them from the signature itself.";
    Obstacle SignatureUnlogged "signature-unlogged"
        "A keyless signature has no log entry, or no signed time."
        "Its certificate lasts ten minutes. Without a signed time, a stolen key could sign for ever."
        "Ask the publisher for a Sigstore bundle, or verify the signature online with cosign and pass the digest to digestry with --expect.";
    Obstacle KeylessUnproven "keyless-unproven"
        "A keyless signature rests on a service that the trusted root lacks, or has a form that digestry cannot verify."
        "The signature may be sound or forged."
        "Pass a current root of the signer's Sigstore with --trusted-root. For a private repository, `gh attestation trusted-root` prints GitHub's.";
    Obstacle TrustedRootUnreadable "trusted-root-unreadable"
        "A file given with `--trusted-root` is not a root that digestry can read."
        "No keyless signature can be verified under that root."
        "Get the file again, with `gh attestation trusted-root` or `cosign trusted-root create`.";
    Warning SharedSigner "shared-signer"
        "The demanded signer is a reusable workflow, and no source repository was demanded."
        "Such a workflow signs for every repository that calls it."
        "Add --repo with the publisher's repository.";
    Fault UnlistedFile "unlisted-file"
        "A Zarf package or UDS bundle holds a file that its own list does not name."
        "Zarf refuses such a package, and nothing says where the file came from."
        "Get the package again, or create it again with Zarf.";
    Warning PlatformsUnsigned "platforms-unsigned"
        "The index of an image is signed, and some of its platforms are not."
        "Podman and CRI-O look for the signature of the platform that they pull, and would refuse the image."
        "Have the publisher sign each platform, as `cosign sign --recursive` does, and mirror those signatures too.";
}
