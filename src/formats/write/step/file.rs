//! The frame of a STEP file: its header, its numbered entities, its product and its units.

use std::fmt::{Display, Write};

use crate::formats::write::{Real, Units};

/// A list goes on to a new line after so many items.
const ITEMS_A_LINE: usize = 8;

/// The number of an entity.
#[derive(Clone, Copy)]
pub struct Id(usize);

impl Display for Id {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "#{}", self.0)
    }
}

/// Items in parentheses, on lines that stay short.
pub fn list<T: Display>(items: impl IntoIterator<Item = T>) -> String {
    let mut text = String::from("(");
    for (index, item) in items.into_iter().enumerate() {
        let gap = if index == 0 {
            ""
        } else if index % ITEMS_A_LINE == 0 {
            ",\n  "
        } else {
            ","
        };
        let _ = write!(text, "{gap}{item}");
    }
    text + ")"
}

pub struct File {
    text: String,
    entities: usize,
}

impl File {
    pub fn new(description: &str) -> Self {
        let version = env!("CARGO_PKG_VERSION");
        let text = format!(
            "ISO-10303-21;\n\
             HEADER;\n\
             FILE_DESCRIPTION(('{description}'),'2;1');\n\
             FILE_NAME('scan','1970-01-01T00:00:00',(''),(''),\
             'scanloft {version}','scanloft {version}','');\n\
             FILE_SCHEMA(('AUTOMOTIVE_DESIGN {{ 1 0 10303 214 1 1 1 1 }}'));\n\
             ENDSEC;\n\
             DATA;\n"
        );
        Self { text, entities: 0 }
    }

    pub fn finish(self) -> Vec<u8> {
        (self.text + "ENDSEC;\nEND-ISO-10303-21;\n").into_bytes()
    }

    pub fn add(&mut self, entity: impl Display) -> Id {
        self.entities += 1;
        let _ = writeln!(self.text, "#{}={entity};", self.entities);
        Id(self.entities)
    }

    /// Without this chain of entities, importers open the file as empty.
    pub fn product(&mut self, shape: Id) {
        let application =
            self.add("APPLICATION_CONTEXT('core data for automotive mechanical design processes')");
        self.add(format_args!(
            "APPLICATION_PROTOCOL_DEFINITION('international standard','automotive_design',2000,\
             {application})"
        ));

        let context = self.add(format_args!(
            "PRODUCT_CONTEXT('',{application},'mechanical')"
        ));
        let product = self.add(format_args!("PRODUCT('scan','scan','',({context}))"));
        self.add(format_args!(
            "PRODUCT_RELATED_PRODUCT_CATEGORY('part',$,({product}))"
        ));

        let formation = self.add(format_args!(
            "PRODUCT_DEFINITION_FORMATION('','',{product})"
        ));
        let stage = self.add(format_args!(
            "PRODUCT_DEFINITION_CONTEXT('part definition',{application},'design')"
        ));
        let definition = self.add(format_args!(
            "PRODUCT_DEFINITION('design','',{formation},{stage})"
        ));

        let owner = self.add(format_args!("PRODUCT_DEFINITION_SHAPE('','',{definition})"));
        self.add(format_args!(
            "SHAPE_DEFINITION_REPRESENTATION({owner},{shape})"
        ));
    }

    /// The context of everything in three dimensions: its units and its tolerance.
    pub fn space(&mut self, units: Units, tolerance: f64) -> Id {
        let length = self.length_unit(units);
        let angle = self.add("(NAMED_UNIT(*) PLANE_ANGLE_UNIT() SI_UNIT($,.RADIAN.))");
        let solid_angle = self.add("(NAMED_UNIT(*) SI_UNIT($,.STERADIAN.) SOLID_ANGLE_UNIT())");

        let tolerance = Real(tolerance);
        let accuracy = self.add(format_args!(
            "UNCERTAINTY_MEASURE_WITH_UNIT(LENGTH_MEASURE({tolerance}),{length},\
             'distance_accuracy_value','')"
        ));
        self.add(format_args!(
            "(GEOMETRIC_REPRESENTATION_CONTEXT(3) \
             GLOBAL_UNCERTAINTY_ASSIGNED_CONTEXT(({accuracy}))\n  \
             GLOBAL_UNIT_ASSIGNED_CONTEXT(({length},{angle},{solid_angle})) \
             REPRESENTATION_CONTEXT('',''))"
        ))
    }

    /// The context of curves in parameters.
    pub fn plane(&mut self) -> Id {
        self.add(
            "(GEOMETRIC_REPRESENTATION_CONTEXT(2) PARAMETRIC_REPRESENTATION_CONTEXT() \
             REPRESENTATION_CONTEXT('',''))",
        )
    }

    /// Inches and feet are defined by millimetres.
    fn length_unit(&mut self, units: Units) -> Id {
        let prefix = match units {
            Units::M => "$",
            Units::Cm => ".CENTI.",
            Units::Mm | Units::In | Units::Ft => ".MILLI.",
        };
        let metric = self.add(format_args!(
            "(LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT({prefix},.METRE.))"
        ));

        let name = match units {
            Units::In => "INCH",
            Units::Ft => "FOOT",
            Units::Mm | Units::Cm | Units::M => return metric,
        };
        let millimetres = Real(units.millimetres());
        let measure = self.add(format_args!(
            "LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE({millimetres}),{metric})"
        ));
        let exponents = self.add("DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.)");
        self.add(format_args!(
            "(CONVERSION_BASED_UNIT('{name}',{measure}) LENGTH_UNIT() NAMED_UNIT({exponents}))"
        ))
    }
}
