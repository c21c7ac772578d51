//! `scanloft run`

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use indicatif::{ProgressBar, ProgressStyle};
use serde_json::Value;

use crate::error::{Error, Result, quoted};
use crate::formats::read::{ReadOptions, read};
use crate::geometry::input::Input;
use crate::geometry::mesh::Topology;
use crate::pipeline::{
    Format, Listing, PIPELINES, Recipe, Reconstruction, Rounded, option_from_text, reconstruct,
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
    /// Of fair: write this alternative, from 0
    #[arg(long, value_name = "N")]
    alternative: Option<usize>,
    /// What the files hold, if they do not say: cloud, rulings or planes
    #[arg(long)]
    kind: Option<String>,
    /// The columns of a table that hold the coordinates, by name or by number from 1, such as 2,3,4
    #[arg(long)]
    columns: Option<String>,
}

/// The pipelines with their options, and the formats.
pub fn choices() -> String {
    let entry = |pipeline: &Listing| {
        let options = pipeline.options().names().collect::<Vec<_>>().join(", ");
        let options = if !pipeline.is_specific() {
            "those of the others"
        } else {
            &options
        };
        format!(
            "  {:12} {}\n  {:12} Options: {options}\n",
            pipeline.name, pipeline.description, ""
        )
    };
    let formats = Format::all()
        .map(Format::name)
        .collect::<Vec<_>>()
        .join(", ");
    format!(
        "Pipelines:\n{}\nOutput formats: {formats}",
        PIPELINES.iter().map(entry).collect::<String>()
    )
}

const BAR_STEPS: f64 = 1000.0;

impl Observer for ProgressBar {
    fn step(&self, step: &Step) {
        self.set_message(step.stage);
        self.set_position((step.fraction * BAR_STEPS) as u64);
    }
}

pub fn run(arguments: Arguments, settings: &Settings) -> Result<()> {
    let option = |text: &String| {
        let (key, value) = text.split_once('=').ok_or_else(|| {
            Error::InvalidOption(format!("-O {} is not like key=value", quoted(text)))
        })?;
        Ok((key.to_owned(), option_from_text(value)))
    };
    let recipe = Recipe::new(
        &arguments.pipeline,
        &Value::Object(
            arguments
                .options
                .iter()
                .map(option)
                .collect::<Result<_>>()?,
        ),
    )?;
    let formats: Vec<Format> = arguments
        .outputs
        .iter()
        .map(|path| output_format(path, &arguments.files))
        .collect::<Result<_>>()?;
    let pipeline = Listing::named(&arguments.pipeline)?;
    for format in &formats {
        format.suits(pipeline)?;
    }
    let reading = ReadOptions {
        kinds: pipeline.kinds(arguments.kind.as_deref())?,
        columns: arguments.columns,
        ..settings.read_options()
    };
    settings.start_pool();

    let style = ProgressStyle::with_template("{msg:12} {wide_bar} {percent:>3}%")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(BAR_STEPS as u64)
        .with_style(style)
        .with_message("read")
        .with_finish(indicatif::ProgressFinish::AndClear);
    let load = |path: &PathBuf| {
        File::open(path)
            .map_err(Error::from)
            .and_then(|file| Ok(read(file, &reading)?.named(Some(name(path)))))
            .map_err(|error| error.within(&name(path)))
    };
    let inputs: Vec<Input> = arguments.files.iter().map(load).collect::<Result<_>>()?;
    let result = reconstruct(&inputs, &recipe, &bar)?;
    drop(bar);
    let mut result = arguments
        .alternative
        .map(|index| result.alternative(index))
        .transpose()?
        .unwrap_or(result);

    eprintln!("{}", summary(&result, inputs[0].kind().items()));
    if arguments.local_origin {
        eprintln!(
            "origin: {} (original = written + origin)",
            result.move_to_origin().map(|x| x.to_string()).join(",")
        );
    }
    for (path, format) in arguments.outputs.iter().zip(formats) {
        save(path, &result.write(format)?)
            .map_err(|error| Error::from(error).within(&name(path)))?;
        result
            .precision_warning(format)
            .into_iter()
            .for_each(|warning| eprintln!("warning: {}, with --local-origin", warning.message));
        eprintln!("wrote {}", name(path));
    }
    Ok(())
}

fn name(path: &Path) -> String {
    path.to_string_lossy()
        .chars()
        .flat_map(|c| {
            if c.is_control() {
                c.escape_debug().collect()
            } else {
                vec![c]
            }
        })
        .collect()
}

fn folder(path: &Path) -> &Path {
    path.parent()
        .filter(|parent| !parent.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

/// Finds what is wrong with an output before the work is done.
fn output_format(path: &Path, inputs: &[PathBuf]) -> Result<Format> {
    let refuse =
        |why: &dyn std::fmt::Display| Error::InvalidOption(format!("-o {}: {why}", name(path)));
    if !folder(path).is_dir() {
        return Err(refuse(&"its folder does not exist"));
    }
    if path.canonicalize().is_ok_and(|path| {
        inputs
            .iter()
            .any(|input| input.canonicalize().is_ok_and(|input| input == path))
    }) {
        return Err(refuse(&"that would overwrite an input"));
    }
    path.extension()
        .unwrap_or_default()
        .to_string_lossy()
        .parse()
        .map_err(|error| refuse(&error))
}

/// Replaces the file at once, so that a failure leaves no half of one.
fn save(path: &Path, bytes: &[u8]) -> std::io::Result<()> {
    let mut file =
        tempfile::Builder::new().make_in(folder(path), |draft| File::create_new(draft))?;
    file.write_all(bytes)?;
    Ok(file.persist(path).map(drop)?)
}

fn summary(result: &Reconstruction, items: &str) -> String {
    let report = &result.report;
    let size = report
        .control_points
        .map_or_else(String::new, |count| format!(", {count} control points"));
    let size = result.mesh.as_ref().zip(report.topology).map_or(
        size,
        |(
            mesh,
            Topology {
                components,
                genus,
                boundary_loops,
                ..
            },
        )| {
            format!(
                ", {} vertices (parts: {components}, genus: {genus}, open rims: {boundary_loops})",
                mesh.vertices.len()
            )
        },
    );
    let seconds: f64 = report.seconds.values().sum();
    let [rms, p99, max, tolerance] = [
        report.deviation.rms,
        report.deviation.p99,
        report.deviation.max,
        report.tolerance,
    ]
    .map(Rounded);
    let (verdict, share) = (
        if report.tolerance_met {
            "met"
        } else {
            "missed"
        },
        100.0 * report.within_tolerance,
    );
    let mut lines = vec![
        format!(
            "{}: {} {items}{size}, {seconds:.2} s",
            result.pipeline, report.points.total
        ),
        format!("deviation: rms {rms}, p99 {p99}, max {max}"),
        format!("tolerance {tolerance} {verdict}: {share:.2}% of the {items} are within it"),
    ];
    lines.extend(
        result
            .warnings
            .iter()
            .map(|warning| format!("warning: {}", warning.message)),
    );
    lines.join("\n")
}
