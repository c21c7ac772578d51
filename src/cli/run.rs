//! `scanloft run`

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::{Map, Value};

use super::summary::summary;
use crate::error::{Error, Result, quoted};
use crate::formats::read::{ReadOptions, parse_pitch, read};
use crate::geometry::input::Input;
use crate::pipeline::{
    Format, Listing, PIPELINES, Recipe, Reconstruction, option_from_text, reconstruct,
};
use crate::progress::{Observer, Step};
use crate::settings::Settings;

#[derive(clap::Args)]
pub struct Arguments {
    /// The input files; their format is told by content
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The pipeline to run
    #[arg(short, long, default_value = "auto")]
    pipeline: String,
    /// An option of the pipeline, such as tolerance=0.1; the value is read as JSON if it parses
    #[arg(short = 'O', long = "option", value_name = "KEY=VALUE")]
    options: Vec<String>,
    /// A file to write; its extension picks the format
    #[arg(short, long = "output", required = true, value_name = "OUT")]
    outputs: Vec<PathBuf>,
    /// Move the geometry next to the origin, and print the shift
    #[arg(long)]
    local_origin: bool,
    /// Scale GLB files to metres, as viewers expect
    #[arg(long)]
    metres: bool,
    /// Of fair: write this alternative, from 0
    #[arg(long, value_name = "N")]
    alternative: Option<usize>,
    /// What the files hold, if they do not say: cloud, rulings or planes
    #[arg(long)]
    kind: Option<String>,
    /// The columns of a table that hold the coordinates, by name or by number from 1, such as 2,3,4
    #[arg(long)]
    columns: Option<String>,
    /// Read a bare matrix of heights, with these steps along x and y
    #[arg(long, value_name = "DX,DY")]
    pitch: Option<String>,
}

/// The pipelines with their options, and the formats.
pub fn choices() -> String {
    let pipelines: String = PIPELINES.iter().map(help_entry).collect();
    let formats: Vec<_> = Format::all().map(Format::name).collect();
    let formats = formats.join(", ");
    format!("Pipelines:\n{pipelines}\nOutput formats: {formats}")
}

fn help_entry(pipeline: &Listing) -> String {
    let options = if pipeline.is_specific() {
        pipeline.options().names().collect::<Vec<_>>().join(", ")
    } else {
        "those of the others".to_owned()
    };
    format!(
        "  {:12} {}\n  {:12} Options: {options}\n",
        pipeline.name, pipeline.description, ""
    )
}

pub fn run(arguments: Arguments, settings: &Settings) -> Result<()> {
    let options = parse_options(&arguments.options)?;
    let mut recipe = Recipe::new(&arguments.pipeline, &options)?;
    let formats: Vec<Format> = arguments
        .outputs
        .iter()
        .map(|path| output_format(path, &arguments.files))
        .collect::<Result<_>>()?;
    let pipeline = Listing::named(&arguments.pipeline)?;
    for &format in &formats {
        format.suits(pipeline)?;
        recipe = recipe.for_format(format);
    }
    let reading = ReadOptions {
        kinds: pipeline.kinds(arguments.kind.as_deref())?,
        columns: arguments.columns,
        pitch: arguments.pitch.as_deref().map(parse_pitch).transpose()?,
        ..settings.read_options()
    };
    settings.start_pool();

    let bar = progress_bar();
    let inputs: Vec<Input> = arguments
        .files
        .iter()
        .map(|path| load(path, &reading).map_err(|error| error.within(&name(path))))
        .collect::<Result<_>>()?;
    for input in inputs
        .iter()
        .filter(|input| !input.columns().is_sorted() || input.columns().first() > Some(&1))
    {
        bar.suspend(|| eprintln!("read the columns {:?}", input.columns()));
    }
    let mut result = reconstruct(&inputs, &recipe, &bar)?;
    drop(bar);

    if let Some(index) = arguments.alternative {
        result = result.alternative(index)?;
    }
    eprintln!("{}", summary(&result, inputs[0].kind().items()));

    if arguments.local_origin {
        let [x, y, z] = result.move_to_origin();
        eprintln!("origin: {x},{y},{z} (original = written + origin)");
    }
    for (path, format) in arguments.outputs.iter().zip(formats) {
        export(&result, format, arguments.metres, path)?;
    }
    Ok(())
}

/// The `key=value` of each `-O`, as one JSON object.
fn parse_options(texts: &[String]) -> Result<Value> {
    let mut options = Map::new();
    for text in texts {
        let Some((key, value)) = text.split_once('=') else {
            let message = format!("-O {} is not like key=value", quoted(text));
            return Err(Error::InvalidOption(message));
        };
        options.insert(key.to_owned(), option_from_text(value));
    }
    Ok(Value::Object(options))
}

/// The positions of the progress bar from empty to full.
const BAR_STEPS: f64 = 1000.0;

fn progress_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{msg:12} {wide_bar} {percent:>3}%")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(BAR_STEPS as u64)
        .with_style(style)
        .with_message("read")
        .with_finish(ProgressFinish::AndClear)
}

impl Observer for ProgressBar {
    fn step(&self, step: &Step) {
        self.set_message(step.stage);
        self.set_position((step.fraction * BAR_STEPS) as u64);
    }
}

fn load(path: &Path, reading: &ReadOptions) -> Result<Input> {
    let input = read(File::open(path)?, reading)?;
    Ok(input.named(Some(name(path))))
}

/// A path for a message, with its control characters escaped.
fn name(path: &Path) -> String {
    let mut name = String::new();
    for c in path.to_string_lossy().chars() {
        if c.is_control() {
            name.extend(c.escape_debug());
        } else {
            name.push(c);
        }
    }
    name
}

fn folder(path: &Path) -> &Path {
    match path.parent() {
        Some(parent) if !parent.as_os_str().is_empty() => parent,
        _ => Path::new("."),
    }
}

/// Finds what is wrong with an output before the work is done.
fn output_format(path: &Path, inputs: &[PathBuf]) -> Result<Format> {
    let refuse =
        |why: &dyn std::fmt::Display| Error::InvalidOption(format!("-o {}: {why}", name(path)));
    if !folder(path).is_dir() {
        return Err(refuse(&"its folder does not exist"));
    }
    if is_among(path, inputs) {
        return Err(refuse(&"that would overwrite an input"));
    }

    let extension = path.extension().unwrap_or_default().to_string_lossy();
    extension.parse().map_err(|error| refuse(&error))
}

/// Whether the path leads to the same existing file as one of the others.
fn is_among(path: &Path, others: &[PathBuf]) -> bool {
    let Ok(path) = path.canonicalize() else {
        return false;
    };
    others
        .iter()
        .filter_map(|other| other.canonicalize().ok())
        .any(|other| other == path)
}

/// Writes one output, and says so.
fn export(result: &Reconstruction, format: Format, in_metres: bool, path: &Path) -> Result<()> {
    let bytes = match format {
        Format::Glb if in_metres => result.write_glb_in_metres()?,
        _ => result.write(format)?,
    };
    save(path, &bytes).map_err(|error| Error::from(error).within(&name(path)))?;

    if let Some(warning) = result.precision_warning(format) {
        eprintln!("warning: {}, with --local-origin", warning.message);
    }
    eprintln!("wrote {}", name(path));
    Ok(())
}

/// Replaces the file at once, so that a failure leaves no half of one.
fn save(path: &Path, bytes: &[u8]) -> std::io::Result<()> {
    let mut file =
        tempfile::Builder::new().make_in(folder(path), |draft| File::create_new(draft))?;
    file.write_all(bytes)?;
    file.persist(path)?;
    Ok(())
}
