//! Where resources of Kubernetes and objects of an operator catalog name images.

use serde_json::Value;

use crate::json::{items_at, text_at, value_at};

/// The values that name images. A custom resource may name others, in fields that no rule knows.
pub(super) fn images_in(resource: &Value) -> Vec<&Value> {
    images_of_kind(resource, text_at(resource, "/kind").or(text_at(resource, "/schema")))
}

fn images_of_kind<'a>(resource: &'a Value, kind: Option<&str>) -> Vec<&'a Value> {
    let each =
        |list, field| items_at(resource, list).iter().filter_map(move |item| value_at(item, field));
    let mut images = Vec::new();
    match kind {
        Some("olm.bundle") => {
            images.extend(resource.get("image").into_iter().chain(each("/relatedImages", "/image")))
        }
        Some("CatalogSource") => images.extend(value_at(resource, "/spec/image")),
        Some("ImageSetConfiguration") => images.extend(
            each("/mirror/additionalImages", "/name").chain(each("/mirror/operators", "/catalog")),
        ),
        Some(kind) if kind.ends_with("List") && value_at(resource, "/items").is_some() => {
            for item in items_at(resource, "/items") {
                // The items of a typed list, such as a PodList, have no kind of their own.
                images.extend(images_of_kind(
                    item,
                    text_at(item, "/kind").or(kind.strip_suffix("List")),
                ));
            }
        }
        // Its schema has the key `containers` too, and its examples are no workloads.
        Some("CustomResourceDefinition") | None => {}
        Some(_) => {
            images.extend(each("/spec/relatedImages", "/image"));
            add_containers(resource, &mut images);
        }
    }
    images
}

/// The parser has bounded the depth.
fn add_containers<'a>(value: &'a Value, images: &mut Vec<&'a Value>) {
    match value {
        Value::Array(items) => items.iter().for_each(|item| add_containers(item, images)),
        Value::Object(members) => {
            for list in ["/containers", "/initContainers", "/ephemeralContainers"] {
                images.extend(
                    items_at(value, list)
                        .iter()
                        .filter_map(|container| value_at(container, "/image")),
                );
            }
            members.values().for_each(|member| add_containers(member, images));
        }
        _ => {}
    }
}

/// The sections of an image set that would copy images which it does not name, such as those of a release channel.
pub(super) fn open_sections(resource: &Value) -> impl Iterator<Item = &'static str> {
    let is_image_set = text_at(resource, "/kind") == Some("ImageSetConfiguration");
    let has = move |section: &&str| {
        is_image_set
            && ["channels", "repositories", "local"]
                .iter()
                .any(|list| !items_at(resource, &format!("/mirror/{section}/{list}")).is_empty())
    };
    ["platform", "helm"].into_iter().filter(has)
}
