//! A file for each kind of model, with its keys and its reader, and beside it its template. Start at `reader`.

mod batch_queue;
mod bulk;
mod crossbar;
mod frame;
mod polling;
mod reader;
mod srm;
mod two_output;

use crate::model::{System, each_kind};
use crate::support::error::Result;
use reader::{ReadKind, Reader};
use super::files::Files;
use super::key::{KIND, Key};
use super::parameters::Parameters;
use super::tree::Node;

pub(crate) struct Kind {
    pub(crate) name: &'static str,
    pub(crate) template: &'static str,
    pub(crate) keys: &'static [Key],
    read: fn(&Reader<'_>) -> Result<System>,
}

const fn kind<K: ReadKind>(_variant: fn(K) -> System) -> Kind {
    Kind {
        name: K::NAME,
        template: K::TEMPLATE,
        keys: K::KEYS,
        read: |reader| K::read(reader).map(K::into),
    }
}

pub(crate) const KINDS: &[Kind] = &each_kind!(kind);

pub(crate) fn kind_names() -> Vec<&'static str> {
    KINDS.iter().map(|kind| kind.name).collect()
}

pub(crate) fn read_model(model: &Node, parameters: &Parameters, files: &Files, swept: &[String]) -> Result<System> {
    let kind = &KINDS[model.kind("a model", &kind_names())?];
    let what = format!("a {} model", kind.name);
    let known = [KIND, kind.keys];
parameters.refuse_clashes(&what, &known)?;
    (kind.read)(&Reader {
        fields: model.fields(&what, &known)?,
        files,
        swept,
    })
}
