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
            for item in items_at(resource, "/items") {
                // The items of a typed list, such as a PodList, have no kind of their own.
                if item.get("kind").is_some() {
                    images.extend(images_in(item))
                } else {
                    add_containers(item, &mut images)
                }
            }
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
                images.extend(items_at(value, list).iter().filter_map(image_of));
            }
            members.values().for_each(|member| add_containers(member, images));
        }
        _ => {}
    }
}

/// A container may take its image from other mappings, through YAML's merge key.
fn image_of(container: &Value) -> Option<&Value> {
    container.get("image").or_else(|| match container.get("<<")? {
        Value::Array(mappings) => mappings.iter().find_map(image_of),
        mapping => image_of(mapping),
    })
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
