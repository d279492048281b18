use digestry_report::Code;
use digestry_testkit::zip::{self, Member};

use crate::{
    Context, EntryKind, Shape, Tree,
    archive::request::PassPlan,
    backing::Backing,
    open::{self, Opened},
};

fn read(bytes: &[u8]) -> Tree {
    // Only a name tells a zip that has a program in front of it.
    let (context, request) = (Context::default(), PassPlan::default());
    match open::backed(
        "a.zip",
        Backing::Memory(bytes.to_vec().into()),
        request,
        &context,
        &mut context.target_memory(),
    )
    .unwrap()
    {
        Opened::Archive(archive) => Tree::of_archive(archive),
        _ => panic!("this is no archive"),
    }
}

fn codes(bytes: &[u8]) -> Vec<Code> {
    read(bytes).findings().iter().map(|finding| finding.code()).collect()
}

fn app() -> Member {
    Member::deflated("bin/app", "a program")
}

/// Info-ZIP's field 0x7075: a version, the CRC of the plain name, and the name in UTF-8.
fn unicode_path(plain: impl AsRef<[u8]>, name: &str) -> Vec<u8> {
    let crc = Member::stored("", plain).crc.to_le_bytes();
    [&[0x75, 0x70, name.len() as u8 + 5, 0, 1][..], &crc, name.as_bytes()].concat()
}

fn named_twice(plain: &[u8], name: &str) -> Member {
    Member { extra: unicode_path(plain, name), ..Member::deflated(plain, "a program") }
}

#[test]
fn each_sound_form_gives_the_name_and_the_content() {
    for (member, name) in [
        (app(), "bin/app"),
        (Member::stored("bin/app", "a program"), "bin/app"),
        (Member { flags: 8, ..app() }, "bin/app"),
        (Member { extra: unicode_path("bin/app", "bin/app"), ..app() }, "bin/app"),
        (Member { host: 0, ..Member::deflated("bin\\app", "a program") }, "bin/app"),
        (Member::deflated("caf\u{e9}", "a program"), "caf\u{e9}"),
        // 0x82 is that letter in code page 437.
        (Member::deflated(b"caf\x82", "a program"), "caf\u{e9}"),
        // 0xef is the last letter of the Russian alphabet in code page 866.
        (named_twice(b"doc/\xef.txt", "doc/\u{44f}.txt"), "doc/\u{44f}.txt"),
        (Member { flags: 8, ..Member::stored("bin/app", "a program") }, "bin/app"),
    ] {
        let tree = read(&zip::of(&[member]));
        assert_eq!(
            (tree.findings(), tree.clean_packing()),
            (Vec::new(), Some(Shape::Zip)),
            "{name}"
        );
        assert_eq!(**tree.read(name).unwrap(), *b"a program");
    }
}

#[test]
fn a_zip_that_readers_take_in_two_ways_is_damaged() {
    for (members, code) in [
        (vec![app(), app()], Code::PathConflict),
        (vec![Member { local_name: "bin/run".into(), ..app() }], Code::PathConflict),
        (vec![Member { extra: unicode_path("bin/app", "bin/run"), ..app() }], Code::PathConflict),
        (vec![named_twice(b"\xef.sh", "\u{44f}.txt")], Code::PathConflict),
        (vec![named_twice(b"bin/\xef", "doc/\u{44f}")], Code::PathConflict),
        (vec![named_twice(b"\xef.sh\0.txt", "\u{44f}.txt")], Code::PathConflict),
        (vec![Member { mode: 0o040_755, ..app() }], Code::PathConflict),
        (vec![Member { extra: b"xl\x01\0\0".into(), ..app() }], Code::PathConflict),
        (vec![with_false_end(3)], Code::ArchiveCorrupt),
        // The first 512 bytes are read apart from the rest.
        (vec![with_false_end(509)], Code::ArchiveCorrupt),
        (vec![Member { crc: 1, ..app() }], Code::ArchiveCorrupt),
        (vec![Member { size: 4, ..app() }], Code::ArchiveCorrupt),
        (vec![Member { size: 400, ..app() }], Code::ArchiveCorrupt),
        (vec![Member::stored("../app", "")], Code::UnsafePath),
    ] {
        assert_eq!(codes(&zip::of(&members)), [code], "{}", members[0].name.escape_ascii());
    }
    let whole = zip::of(&[app()]);
    assert_eq!(codes(&whole[..whole.len() - 5]), [Code::ArchiveCorrupt]);
}

#[test]
fn bytes_of_no_member_are_no_damage_and_no_clean_packing() {
    let sound = zip::of(&[app()]);
    let hidden = Member { is_listed: false, ..Member::stored("run.sh", "id") };
    let padded =
        Member { data: [app().data, b"behind the deflate stream".to_vec()].concat(), ..app() };
    for bytes in [
        [b"#!/bin/sh\n", sound.as_slice()].concat(),
        [sound.as_slice(), b"and more"].concat(),
        zip::of(&[hidden.clone(), app()]),
        zip::of(&[app(), hidden]),
        zip::of(&[padded]),
    ] {
        let tree = read(&bytes);
        assert_eq!(
            (tree.findings(), tree.clean_packing()),
            (Vec::new(), None),
            "{}",
            bytes.escape_ascii()
        );
    }
}

#[test]
fn a_member_that_cannot_be_read_is_an_obstacle_only_when_it_is_asked_for() {
    for member in [Member { flags: 1, ..app() }, Member { method: 98, ..app() }] {
        let tree = read(&zip::of(&[member]));
        assert_eq!(tree.findings(), []);
        assert!(tree.read("bin/app").unwrap_err().code().is_inconclusive());
    }
}

#[test]
fn the_unix_mode_marks_a_link() {
    let tree =
        read(&zip::of(&[app(), Member { mode: 0o120_777, ..Member::stored("bin/latest", "app") }]));
    assert_eq!(tree.kind("bin/latest"), Some(&EntryKind::Link(Some("bin/app".into()))));
}

fn with_false_end(offset: usize) -> Member {
    let start = vec![b'a'; offset];
    let crc = Member::stored("", &start).crc.to_le_bytes();
    let content = [&start[..], b"PK\x07\x08", &crc, b"sizes, and another member"].concat();
    Member { flags: 8, ..Member::stored(".DS_Store", content) }
}

#[test]
fn a_stored_zip_in_a_zip_and_padding_are_clean() {
    let inner = zip::of(&[Member { flags: 8, ..app() }]);
    let outer = zip::of(&[Member { flags: 8, ..Member::stored("app.jar", inner) }]);
    let tree = read(&[outer, vec![0; 10_000]].concat());
    assert_eq!((tree.findings(), tree.clean_packing()), (Vec::new(), Some(Shape::Zip)));
}

#[test]
fn the_end_records_must_lead_to_one_directory() {
    let sound = zip::of(&[app()]);
    let end = sound.len() - 22;
    let field = |place: usize| u32::from_le_bytes(sound[end + place..][..4].try_into().unwrap());
    let (size, offset) = (u64::from(field(12)), u64::from(field(16)));
    // The layout is that of APPNOTE 4.3.14 and 4.3.15.
    let with_zip64 = |size: u64| {
        let numbers = [0, 1, 1, size, offset].map(u64::to_le_bytes).concat();
        let record =
            [&b"PK\x06\x06"[..], &44_u64.to_le_bytes(), &[45, 0, 45, 0], &numbers].concat();
        let locator =
            [&b"PK\x06\x07\0\0\0\0"[..], &(end as u64).to_le_bytes(), &[1, 0, 0, 0]].concat();
        [&sound[..end], &record, &locator, &sound[end..]].concat()
    };
    assert_eq!(codes(&with_zip64(size)), []);
    assert_eq!(codes(&with_zip64(size - 1)), [Code::ArchiveCorrupt]);
    for place in [12, 16] {
        let mut changed = sound.clone();
        changed[end + place] += 1;
        assert_eq!(codes(&changed), [Code::ArchiveCorrupt], "{place}");
    }
}
