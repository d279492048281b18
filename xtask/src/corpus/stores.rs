use std::path::Path;

use crate::{
    shell::{Binary, expect_verdict, report},
    steps::Steps,
};

pub fn check(binary: &Binary, folder: &Path, steps: &mut Steps) {
    let passes = |words: String| {
        expect_verdict(
            &report(binary.command(&format!("check {words}")).current_dir(folder))?,
            "pass",
        )
    };
    for store in ["oc-image-mirror.tar", "registry-storage.tar", "skopeo-sync.tar"] {
        steps.check(
            &format!("{store} passes"),
            passes(format!("{store} --strict --require coverage")),
        );
        steps.check(
            &format!("{store} holds the images of the CASE"),
            passes(format!("hello-1.0.0.tgz --key publisher.pem --with {store} --require images")),
        );
    }
}
