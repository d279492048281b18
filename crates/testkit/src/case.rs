//! CASEs, with a digests.yaml that is worked out here from the format's description.

use serde_json::{Value, json};

use crate::{Files, sha256};

/// The path of the one script.
pub const SCRIPT: &str = "inventory/hello/files/install.sh";
/// The path of the one resources.yaml.
pub const RESOURCES: &str = "inventory/hello/resources.yaml";
/// Where the lists of the one item are in `digestDefs`.
pub const LISTS: &str = "/inventory/hello/resources/resourceDefs";

/// A CASE with one inventory item and no digests.yaml.
pub fn unpinned(name: &str, version: &str) -> Files {
    let case = format!(
        "name: {name}\nversion: {version}\nspecVersion: 1.0.0\ndescription: Says hello & goodbye\nlicenses:\n  mit:\n    ref: MIT.txt\n"
    );
    Files::one("case.yaml", case)
        .with("roles.yaml", "roles:\n  roleDefs: {}\n")
        .with("prereqs.yaml", "prereqs:\n  prereqDefs: {}\n")
        .with("README.md", format!("# {name}\n\nA minimal CASE.\n"))
        .with("LICENSE", "The licence of the CASE goes here.\n")
        .with("licenses/MIT.txt", "The licence of the product goes here.\n")
        .with("inventory/hello/README.md", "Installs the product.\n")
        .with("inventory/hello/inventory.yaml", "inventory:\n  k8sScope: namespace\n")
        .with("inventory/hello/actions.yaml", "actions:\n  actionDefs: {}\n")
        .with(RESOURCES, "resources:\n  resourceDefs:\n    files:\n    - ref: install.sh\n      mediaType: text/x-sh\n")
        .with(SCRIPT, "#!/bin/sh\necho hello\n")
}

/// `hello` 1.0.0, sound and unsigned.
pub fn sound() -> Files {
    pinned(unpinned("hello", "1.0.0"), |_| {})
}

/// The sound CASE with a change to its `digestDefs`.
pub fn with_defs(change: impl FnOnce(&mut Value)) -> Files {
    pinned(unpinned("hello", "1.0.0"), change)
}

/// Adds a list to resources.yaml.
pub fn listing(files: Files, list: &str, items: Value) -> Files {
    let mut resources = yaml(&files, RESOURCES);
    resources["resources"]["resourceDefs"][list] = items;
    files.with(RESOURCES, serde_yaml::to_string(&resources).unwrap())
}

/// `hello` 1.0.0 with these `containerImages`.
pub fn with_images(images: Value) -> Files {
    pinned(listing(unpinned("hello", "1.0.0"), "containerImages", images), |_| {})
}

/// `hello` 1.0.0, which needs the CASE `base`: this very archive of it, or else any in the range.
pub fn needing(version: &str, archive: Option<&[u8]>) -> Files {
    let files =
        listing(unpinned("hello", "1.0.0"), "cases", json!([{"case": "base", "version": version}]));
    let entry = archive.map_or(json!({"digest": "RANGE:\"\"", "skip": true}), entry);
    pinned(files, |defs| defs.pointer_mut(LISTS).unwrap()["cases"] = json!([entry]))
}

/// A sound CASE as an archive.
pub fn archive(name: &str, version: &str) -> Vec<u8> {
    pinned(unpinned(name, version), |_| {}).below(name).tgz()
}

/// The flattened CASE with sorted keys, before Go's escapes.
pub fn flattened(files: &Files) -> String {
    let mut item = yaml(files, "inventory/hello/inventory.yaml");
    item["actions"] = yaml(files, "inventory/hello/actions.yaml");
    item["resources"] = yaml(files, RESOURCES);
    let mut case = json!({
        "case": yaml(files, "case.yaml"),
        "certifications": null,
        "inventories": {"hello": {"inventory": item}},
        "prereqs": yaml(files, "prereqs.yaml"),
        "roles": yaml(files, "roles.yaml"),
    });
    if files.0.contains_key("resourceGroups.yaml") {
        case["resourceGroups"] = yaml(files, "resourceGroups.yaml");
    }
    if files.0.contains_key("certifications/scan.yaml") {
        case["certifications"] =
            json!({"scan.yaml": {"certification": yaml(files, "certifications/scan.yaml")}});
    }
    json!({"case": case}).to_string()
}

/// The flattened CASE as Go writes it.
pub fn flattened_by_go(files: &Files) -> String {
    flattened(files).replace('&', "\\u0026").replace('<', "\\u003c").replace('>', "\\u003e")
}

/// The entry for some content.
pub fn entry(content: impl AsRef<[u8]>) -> Value {
    json!({"digest": sha256(&content), "size": content.as_ref().len(), "skip": false})
}

/// Adds digests.yaml. `change` sees its `digestDefs`.
pub fn pinned(files: Files, change: impl FnOnce(&mut Value)) -> Files {
    let listed = &yaml(&files, RESOURCES)["resources"]["resourceDefs"];
    let items = |list: &Value| list.as_array().cloned().unwrap_or_default();
    let file = |file: Value| {
        entry(files.get(&format!("inventory/hello/files/{}", file["ref"].as_str().unwrap())))
    };
    let mut lists = json!({"files": Vec::from_iter(items(&listed["files"]).into_iter().map(file))});
    if let Some(images) = listed["containerImages"].as_array() {
        let with_manifests = images
            .iter()
            .flat_map(|image| [vec![image.clone()], items(&image["manifests"])].concat());
        lists["containerImages"] =
            with_manifests.map(|image| json!({"digest": image["digest"], "skip": false})).collect();
    }
    let mut defs = json!({
        "case": entry(flattened_by_go(&files)),
        "inventory": {"hello": {"imageManifest": {}, "readme": entry(files.get("inventory/hello/README.md")), "resources": {"resourceDefs": lists}}},
        "license": entry(files.get("LICENSE")),
        "licenses": {"mit": entry(files.get("licenses/MIT.txt"))},
        "readme": entry(files.get("README.md")),
    });
    change(&mut defs);
    files.with(
        "digests.yaml",
        serde_yaml::to_string(&json!({"digests": {"digestDefs": defs}})).unwrap(),
    )
}

/// An item of `containerImages`.
pub fn image(host: &str, path: &str, digest: &str) -> Value {
    json!({"image": path, "tag": "1.2", "digest": digest, "registries": [{"host": host}]})
}

fn yaml(files: &Files, path: &str) -> Value {
    files.0.get(path).map_or(Value::Null, |bytes| serde_yaml::from_slice(bytes).unwrap())
}
