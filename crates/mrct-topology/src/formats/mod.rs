//! One reader a format, and how to tell them apart.

mod containerlab;
mod dimacs;
mod dot;
mod entries;
mod gml;
mod graphml;
mod json;
mod lines;
mod sndlib;
mod steinlib;
mod table;

use crate::{Format, draft::Draft, error::Result};

impl Format {
    /// Content decides. The extension only chooses whose error a broken file gets.
    pub(crate) fn detect(name: &str, text: &str) -> Self {
        let by_extension =
            name.trim_end_matches(".gz").rsplit_once('.').and_then(|(_, extension)| Self::named(extension));
        type Recogniser = fn(&str) -> bool;
        let recognisers: [(Recogniser, Self); 8] = [
            (graphml::recognise, Self::Graphml),
            (json::recognise, Self::Json),
            (steinlib::recognise, Self::Steinlib),
            (sndlib::recognise, Self::Sndlib),
            (dot::recognise, Self::Dot),
            (gml::recognise, Self::Gml),
            (dimacs::recognise, Self::Dimacs),
            (containerlab::recognise, Self::Containerlab),
        ];
        let by_content = recognisers.into_iter().find(|(recognise, _)| recognise(text)).map(|(_, format)| format);
        by_content.or(by_extension).unwrap_or(Self::Table)
    }

    pub(crate) fn read(self, text: &str, draft: &mut Draft) -> Result<()> {
        match self {
            Self::Gml => gml::read(text, draft),
            Self::Graphml => graphml::read(text, draft),
            Self::Dot => dot::read(text, draft),
            Self::Table => table::read(text, draft),
            Self::Json => json::read(text, draft),
            Self::Sndlib => sndlib::read(text, draft),
            Self::Steinlib => steinlib::read(text, draft),
            Self::Dimacs => dimacs::read(text, draft),
            Self::Containerlab => containerlab::read(text, draft),
        }
    }
}
