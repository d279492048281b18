//! Where resources of Kubernetes and objects of an operator catalog name images.

use serde_json::Value;

use crate::json::{items_at, text_at};

/// The values that name images. A custom resource may name others, in fields that no rule knows.
pub(super) fn images_in(resource: &Value) -> Vec<&Value> {
    let each =
        |list, field| items_at(resource, list).iter().filter_map(move |item| item.get(field));
    let mut images = Vec::new();
    match text_at(resource, "/kind").or(text_at(resource, "/schema")) {
        Some("olm.bundle") => {
            images.extend(resource.get("image").into_iter().chain(each("/relatedImages", "image")))
        }
        Some("CatalogSource") => images.extend(resource.pointer("/spec/image")),
        Some("ImageSetConfiguration") => images.extend(
            each("/mirror/additionalImages", "name").chain(each("/mirror/operators", "catalog")),
        ),
        Some(kind) if kind.ends_with("List") => {
            images.extend(items_at(resource, "/items").iter().flat_map(images_in))
        }
        // Its schema has the key `containers` too, and its examples are no workloads.
        Some("CustomResourceDefinition") | None => {}
        Some(_) => {
            images.extend(each("/spec/relatedImages", "image"));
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
                    items_at(value, list).iter().filter_map(|container| container.get("image")),
                );
            }
            members.values().for_each(|member| add_containers(member, images));
        }
        _ => {}
    }
}
