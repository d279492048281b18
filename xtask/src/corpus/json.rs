use std::{fs, path::Path};

use anyhow::{Result, ensure};

use super::each_row;
use crate::{
    shell::{Binary, output},
    steps::Steps,
};

pub fn check(binary: &Binary, folder: &Path, steps: &mut Steps) -> Result<()> {
    let input = tempfile::NamedTempFile::new()?;
    each_row(&folder.join("FORMS.tsv"), steps, |_, row| {
        fs::write(&input, row.get("input")?)?;
        ["jcs", "olpc"].into_iter().try_for_each(|form| {
            let canon = binary.command("canon --form").arg(form).arg(input.path()).output()?;
            let hex: String = canon.stdout.iter().map(|byte| format!("{byte:02x}")).collect();
            row.expect(
                &format!("{form}_hex"),
                if canon.status.code() == Some(1) && hex.is_empty() { "ERR" } else { &hex },
            )
        })
    })?;
    let vectors = fs::read_dir(folder.join("rfc8785/input"))?.collect::<Result<Vec<_>, _>>()?;
    ensure!(!vectors.is_empty(), "the corpus has no vectors of RFC 8785");
    for vector in vectors {
        let expected = fs::read_to_string(folder.join("rfc8785/output").join(vector.file_name()))?;
        let is_right =
            output(binary.command("canon --form jcs").arg(vector.path())).and_then(|actual| {
                ensure!(actual == expected, "it gives {actual}");
                Ok(())
            });
        steps.check(&format!("RFC 8785 {}", vector.file_name().display()), is_right);
    }
    Ok(())
}
