//! Sets Wine up so that the binary for Windows can be run like any other.

use std::{
    fs,
    path::{Path, PathBuf},
};

use anyhow::Result;

use crate::shell::{Binary, command, output, require, target_folder};

/// Rust asks bcryptprimitives.dll for random bytes, and Wine 8 lacks that library. This one passes the call on to the older function.
const RANDOM_LIBRARY: &str = "
__declspec(dllimport) unsigned char SystemFunction036(void *bytes, unsigned long length);
__declspec(dllexport) int ProcessPrng(void *bytes, unsigned long long length) {
    return SystemFunction036(bytes, (unsigned long)length);
}
";

pub struct Wine {
    folder: PathBuf,
    /// A script that runs the binary.
    pub binary: Binary,
}

impl Wine {
    /// Makes `target/wine`, with an installation of Wine and the script `digestry`.
    pub fn set_up(exe: &Path) -> Result<Self> {
        require(&[
            ("wine", "apt-get install wine wine64"),
            ("x86_64-w64-mingw32-gcc", "apt-get install gcc-mingw-w64-x86-64-win32"),
        ])?;
        let folder = target_folder()?.join("wine");
        fs::create_dir_all(&folder)?;
        fs::copy(exe, folder.join("digestry.exe"))?;
        fs::write(folder.join("random.c"), RANDOM_LIBRARY)?;
        let mut compile = command(
            "x86_64-w64-mingw32-gcc",
            "-shared -o bcryptprimitives.dll random.c -ladvapi32",
        );
        output(compile.current_dir(&folder))?;

        // Wine's own processes would otherwise start anew for each run, and keep its pipes open for seconds.
        // Without the profile in Wine's registry, the caller's home folder can take its place, with the logins in it.
        let script = format!(
            "#!/bin/sh
here='{}'
export WINEPREFIX=\"$here/prefix\" WINEDEBUG=-all WINEDLLOVERRIDES=mscoree,mshtml= LC_ALL=C.UTF-8
if [ \"$1\" = --start-wine ]; then
  mkdir -p \"$WINEPREFIX\"
  wineserver -p300
  wine wineboot --init || exit
  wine reg delete 'HKCU\\Volatile Environment' /v USERPROFILE /f
  exit 0
fi </dev/null >/dev/null 2>&1
USERPROFILE=\"Z:$HOME\" exec wine \"$here/digestry.exe\" \"$@\"
",
            folder.display()
        );
        let binary = Binary(folder.join("digestry"));
        fs::write(&binary.0, script)?;
        output(command("chmod", "+x").arg(&binary.0))?;
        output(&mut binary.command("--start-wine"))?;
        Ok(Self { folder, binary })
    }

    /// Where a path on drive C lies on this machine.
    pub fn on_drive_c(&self, path: &str) -> PathBuf {
        self.folder.join("prefix/drive_c").join(path)
    }
}
