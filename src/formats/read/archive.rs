//! A ZIP archive that holds one scan, perhaps with its textures. Names only choose among the
//! entries: nothing is written under them.

use std::fs::File;

use zip::ZipArchive;

use super::{Source, unpacking, unpacks_past};
use crate::error::{Error, Result, quoted};

/// The extensions of scans, and then those of files that may be scans or may come with one.
const EXTENSIONS: [&str; 2] = [
    "ply pcd las laz e57 pts ptx obj off stl glb gltf npy xyz asc",
    "csv tsv txt dat xlsx json gz",
];

/// Parts of the names of texts that are no tables.
const PROSE: [&str; 4] = ["readme", "license", "licence", "credits"];

fn garbled(error: impl std::fmt::Display) -> Error {
    Error::Unreadable(format!(
        "the ZIP archive or workbook is cut off, corrupt, locked, or not packed by deflate: {error}"
    ))
}

pub struct Archive<'a> {
    zip: ZipArchive<&'a mut dyn Source>,
    names: Vec<String>,
    /// That of the scan, with its slash.
    folder: String,
    /// The bytes that may be unpacked in all, and those that are left.
    most: u64,
    left: u64,
}

impl<'a> Archive<'a> {
    pub fn open(file: &'a mut dyn Source, most: u64) -> Result<Self> {
        let mut zip = ZipArchive::new(file).map_err(garbled)?;
        let mut names = Vec::new();
        for index in 0..zip.len() {
            let entry = zip.by_index_raw(index).map_err(garbled)?;
            names.push(String::from_utf8_lossy(entry.name_raw()).replace('\\', "/"));
        }
        Ok(Self {
            zip,
            names,
            folder: String::new(),
            most,
            left: most,
        })
    }

    pub fn is_workbook(&self) -> bool {
        let is_book = |name: &String| name.to_lowercase().contains("xl/workbook");
        self.names.iter().any(is_book)
    }

    /// The name and the content of the one scan.
    pub fn scan(&mut self) -> Result<(String, File)> {
        let candidates = |extensions: &str| -> Vec<usize> {
            (0..self.names.len())
                .filter(|&index| may_be_scan(&self.names[index], extensions))
                .collect()
        };
        let mut tiers = EXTENSIONS.into_iter().map(candidates);
        match tiers.find(|tier| !tier.is_empty()).as_deref() {
            Some(&[index]) => {
                let name = self.names[index].clone();
                self.folder = name[..name.rfind('/').map_or(0, |slash| slash + 1)].into();
                Ok((name, self.unpack(index)?))
            }
            Some(all @ &[first, second, ..]) => Err(Error::Unreadable(format!(
                "the archive holds {} files that may be scans, such as {} and {}; send each as a \
                 file of its own",
                all.len(),
                quoted(&self.names[first]),
                quoted(&self.names[second])
            ))),
            _ => Err(Error::Unreadable(format!(
                "the ZIP archive holds no scan and is no XLSX workbook; a scan's name ends in one \
                 of {}",
                EXTENSIONS.join(" ").replace(' ', ", ")
            ))),
        }
    }

    /// The file that the scan refers to by a relative URL, if the archive has it.
    pub fn beside(&mut self, url: &str) -> Result<Option<File>> {
        let wanted = self.folder.clone() + url.trim_start_matches("./");
        let decoded = wanted.replace("%20", " ");
        let is_wanted = |name: &String| *name == wanted || *name == decoded;
        let index = self.names.iter().position(is_wanted);
        index.map(|index| self.unpack(index)).transpose()
    }

    fn unpack(&mut self, index: usize) -> Result<File> {
        let entry = self.zip.by_index(index).map_err(garbled)?;
        let unpacked = unpacking::unpack(entry, self.left, |error, _| garbled(error))?;
        let unpacked = unpacked.ok_or_else(|| unpacks_past(self.most))?;
        self.left -= unpacked.bytes;
        Ok(unpacked.file)
    }
}

fn may_be_scan(path: &str, extensions: &str) -> bool {
    let path = path.to_lowercase();
    let name = path.rsplit('/').next().unwrap_or_default();
    let Some((stem, extension)) = name.rsplit_once('.') else {
        return false;
    };
    let is_hidden = name.starts_with('.') || path.starts_with("__macosx/");
    let is_prose = extension == "txt" && PROSE.iter().any(|word| stem.contains(word));
    !is_hidden && !is_prose && extensions.split(' ').any(|known| known == extension)
}
