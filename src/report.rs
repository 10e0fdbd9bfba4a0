//! One result, many renderings. Start at `format`, which picks one. `phrases` is the wording that they share, and `chart`
//! says what `svg` is to draw.

mod axis;
mod chart;
mod csv;
mod fit;
mod format;
mod html;
mod junit;
mod path;
mod phrases;
mod svg;
mod table;

pub use format::Format;

pub use chart::{Chart, Line, Mark, Series};

pub(crate) use fit::{fit_text, source_text};
pub(crate) use path::{path_csv, path_image, path_table};
