//! TOML as a tree in which every value knows where it was written.

use std::ops::Range;
use std::sync::Arc;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::support::error::{Error, Result};
use crate::support::words::in_full;

const DEEPEST_KEY: usize = 16;

#[derive(Debug)]
struct Document {
    origin: String,
    text: String,
}

#[derive(Clone, Debug)]
pub(crate) struct Place {
    document: Arc<Document>,
    span: Range<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub(crate) value: Value,
    pub(crate) at: Place,
}

#[derive(Clone, Debug)]
pub(crate) enum Value {
    Integer(i128),
    Float(f64),
    Text(String),
    /// A text of `[model]`, with its value as a formula or why it has none.
    Formula(String, std::result::Result<f64, String>),
    Flag(bool),
    List(Vec<Node>),
    Table(Vec<Entry>),
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub(crate) key: String,
    pub(crate) at: Place,
    pub(crate) node: Node,
}

/// Keys are read in any letter case, and with `-` for `_`.
pub(crate) fn normal_key(key: &str) -> String {
    key.trim().to_lowercase().replace('-', "_")
}

/// A key of `[model]`, or a parameter, as the sweep and the formulas name it.
pub(crate) fn model_key(text: &str) -> String {
    let key = normal_key(text);
    let bare = key
        .strip_prefix("model.")
        .or_else(|| key.strip_prefix("parameters."));
    bare.unwrap_or(&key).into()
}

impl Place {
    /// The line, with this place underlined and `help` beside it.
    pub(crate) fn error(&self, title: impl Into<String>, help: impl Into<String>) -> Error {
        let Document { origin, text } = &*self.document;
        let start = text.floor_char_boundary(self.span.start);
        let line = text[..start].rfind('\n').map_or(0, |at| at + 1)
            ..text[start..].find('\n').map_or(text.len(), |at| start + at);
        let span = start - line.start
            ..text
                .ceil_char_boundary(self.span.end)
                .clamp(start, line.end)
                - line.start;
        let number = 1 + text[..start].matches('\n').count();
        let snippet = Snippet::source(&text[line])
            .line_start(number)
            .path(origin)
            .annotation(AnnotationKind::Primary.span(span));
        let report = [Level::ERROR
            .primary_title(title.into())
            .element(snippet)
            .element(Level::HELP.message(help.into()))];
        Error::rendered(Renderer::plain().render(&report))
    }

    /// All of a text that is not TOML.
    pub(crate) fn whole(origin: &str, text: &str) -> Self {
        Self {
            document: Arc::new(Document {
                origin: origin.into(),
                text: text.into(),
            }),
            span: 0..text.len(),
        }
    }

    /// Some of its bytes.
    pub(crate) fn within(&self, bytes: Range<usize>) -> Self {
        Self {
            document: self.document.clone(),
            span: self.span.start + bytes.start..self.span.start + bytes.end,
        }
    }

    /// The text as it stands in the file.
    pub(crate) fn written(&self) -> &str {
        self.document
            .text
            .get(self.span.clone())
            .unwrap_or_default()
    }

    /// Whether this number stands right behind "0,", as the second half of a decimal comma would.
    pub(crate) fn follows_decimal_comma(&self) -> bool {
        self.document
            .text
            .get(..self.span.start)
            .and_then(|before| before.strip_suffix("0,"))
            .is_some_and(|before| before.ends_with([' ', '[', ',']))
    }
}

impl Node {
    pub(crate) fn parse(origin: &str, text: &str) -> Result<Self> {
        let document = Arc::new(Document {
            origin: origin.into(),
            text: text.into(),
        });
        let table = DeTable::parse(text).map_err(|error| {
            let span = error.span().unwrap_or(0..0);
            let start = text.floor_char_boundary(span.start);
            let line = text[text[..start].rfind('\n').map_or(0, |at| at + 1)..]
                .lines()
                .next()
                .unwrap_or_default();
            Place {
                document: document.clone(),
                span,
            }
            .error(
                format!("this is not valid TOML: {}", error.message()),
                syntax_help(line),
            )
        })?;
        Self::convert(
            &Spanned::new(0..0, DeValue::Table(table.into_inner())),
            &|span| Place {
                document: document.clone(),
                span,
            },
        )
    }

    /// Reads `KEY=VALUE`. A value that is not TOML is taken as text, so that names need no quotes.
    pub(crate) fn parse_change(change: &str) -> Result<(String, Self)> {
        let document = Arc::new(Document {
            origin: "the command line".into(),
            text: change.into(),
        });
        let whole = Place {
            document: document.clone(),
            span: 0..change.len(),
        };
        let (key, text) = change.split_once('=').ok_or_else(|| {
            whole.error(
                "this sets nothing",
                "write KEY=VALUE, as in arrivals.mean=0.8",
            )
        })?;
        let offset = change.len() - text.trim_start().len();
        let text = text.trim();
        let place = |span: Range<usize>| Place {
            document: document.clone(),
            span: span.start + offset..span.end + offset,
        };
        let node = match DeValue::parse(text) {
            Ok(value) => Self::convert(&value, &place)?,
            Err(error) if text.starts_with(['{', '[']) => {
                return Err(whole.error(error.message().to_string(), syntax_help(change)));
            }
            Err(_) => Self {
                value: text
                    .parse()
                    .map_or_else(|_| Value::Text(text.into()), Value::Float),
                at: place(0..text.len()),
            },
        };
        Ok((normal_key(&key.replace('"', "")), node))
    }

    fn convert(
        spanned: &Spanned<DeValue<'_>>,
        place: &dyn Fn(Range<usize>) -> Place,
    ) -> Result<Self> {
        let at = place(spanned.span());
        let unreadable = || at.error("this number cannot be read", "write it with fewer digits");
        let value = match spanned.get_ref() {
            DeValue::String(text) => Value::Text(text.to_string()),
            DeValue::Integer(number) => Value::Integer(
                i128::from_str_radix(number.as_str(), number.radix()).map_err(|_| unreadable())?,
            ),
            DeValue::Float(number) => {
                Value::Float(number.as_str().parse().map_err(|_| unreadable())?)
            }
            DeValue::Boolean(flag) => Value::Flag(*flag),
            DeValue::Datetime(time) => Value::Text(time.to_string()),
            DeValue::Array(items) => Value::List(
                items
                    .iter()
                    .map(|item| Self::convert(item, place))
                    .collect::<Result<_>>()?,
            ),
            DeValue::Table(table) => {
                let mut entries = Vec::new();
                let mut seen = std::collections::HashSet::new();
                for (key, value) in table {
                    let at = place(key.span());
                    let key = normal_key(key.get_ref());
                    if !seen.insert(key.clone()) {
                        return Err(at.error(
                            format!("`{key}` is given twice"),
                            "keys are read in any letter case; keep one",
                        ));
                    }
                    entries.push(Entry {
                        key,
                        at,
                        node: Self::convert(value, place)?,
                    });
                }
                Value::Table(entries)
            }
        };
        Ok(Self { value, at })
    }

    pub(crate) fn error(&self, title: impl Into<String>, help: impl Into<String>) -> Error {
        self.at.error(title, help)
    }

    pub(crate) fn as_number(&self) -> Option<f64> {
        match self.value {
            Value::Integer(number) => Some(number as f64),
            Value::Float(number) | Value::Formula(_, Ok(number)) => Some(number),
            _ => None,
        }
    }

    /// The node at a dotted path. Items of a list are counted from 1.
    pub(crate) fn find(&self, path: &str) -> Option<&Self> {
        path.split('.')
            .try_fold(self, |node, step| match &node.value {
                Value::Table(entries) => entries
                    .iter()
                    .find(|entry| entry.key == step)
                    .map(|entry| &entry.node),
                Value::List(items) => items.get(step.parse::<usize>().ok()?.checked_sub(1)?),
                _ => None,
            })
    }

    pub(crate) fn set(&mut self, path: &str, node: Self) -> Result<()> {
        let at = node.at.clone();
        self.set_from(path, &at, node)
    }

    /// As `set`, for a path that was written at `key_at`.
    pub(crate) fn set_from(&mut self, path: &str, key_at: &Place, node: Self) -> Result<()> {
        let mut target = self;
        for (depth, step) in path.split('.').enumerate() {
            let nowhere = || {
                key_at.error(
                    format!("`{path}` leads nowhere"),
                    "a path goes through tables by key, and through lists by a number from 1",
                )
            };
            target = match &mut target.value {
                Value::Table(entries) if depth < DEEPEST_KEY => {
                    let index = entries
                        .iter()
                        .position(|entry| entry.key == step)
                        .unwrap_or(entries.len());
                    if index == entries.len() {
                        let node = Self {
                            value: Value::Table(Vec::new()),
                            at: key_at.clone(),
                        };
                        entries.push(Entry {
                            key: step.into(),
                            at: key_at.clone(),
                            node,
                        });
                    }
                    &mut entries[index].node
                }
                Value::List(items) => step
                    .parse::<usize>()
                    .ok()
                    .and_then(|number| items.get_mut(number.wrapping_sub(1)))
                    .ok_or_else(nowhere)?,
                _ => return Err(nowhere()),
            };
        }
        *target = node;
        Ok(())
    }

    /// Removes the key at a dotted path, however the dots were written.
    pub(crate) fn remove(&mut self, path: &str) {
        let Value::Table(entries) = &mut self.value else {
            return;
        };
        entries.retain(|entry| entry.key != path);
        for entry in entries {
            if let Some(rest) = path
                .strip_prefix(&entry.key)
                .and_then(|rest| rest.strip_prefix('.'))
            {
                entry.node.remove(rest);
            }
        }
    }

    /// Gives every text that equals `text` another place.
    pub(crate) fn relocate(&mut self, text: &str, at: &Place) {
        match &mut self.value {
            Value::Text(own) if own == text => self.at = at.clone(),
            Value::List(items) => items.iter_mut().for_each(|item| item.relocate(text, at)),
            Value::Table(entries) => entries
                .iter_mut()
                .for_each(|entry| entry.node.relocate(text, at)),
            _ => {}
        }
    }

    /// The texts below the keys that are `wanted`. `is_below` says that this node is already below one.
    pub(crate) fn texts_under(&self, wanted: &dyn Fn(&str) -> bool, is_below: bool) -> Vec<&str> {
        match &self.value {
            Value::Text(text) if is_below => vec![text],
            Value::List(items) => items
                .iter()
                .flat_map(|item| item.texts_under(wanted, is_below))
                .collect(),
            Value::Table(entries) => entries
                .iter()
                .flat_map(|entry| entry.node.texts_under(wanted, wanted(&entry.key)))
                .collect(),
            _ => Vec::new(),
        }
    }

    /// The paths of all numbers in the tree.
    pub(crate) fn number_paths(&self, prefix: &str) -> Vec<String> {
        match &self.value {
            Value::Table(entries) => entries
                .iter()
                .flat_map(|entry| entry.node.number_paths(&format!("{prefix}{}.", entry.key)))
                .collect(),
            Value::List(items) => items
                .iter()
                .zip(1..5)
                .flat_map(|(item, n)| item.number_paths(&format!("{prefix}{n}.")))
                .collect(),
            _ => self
                .as_number()
                .map(|_| prefix.trim_end_matches('.').into())
                .into_iter()
                .collect(),
        }
    }
}

impl std::fmt::Display for Node {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.value {
            Value::Integer(number) => write!(f, "{number}"),
            Value::Float(number) => f.write_str(&in_full(*number)),
            Value::Text(text) | Value::Formula(text, _) => f.write_str(text),
            Value::Flag(flag) => write!(f, "{flag}"),
            Value::List(items) => write!(
                f,
                "[{}]",
                items
                    .iter()
                    .map(Self::to_string)
                    .collect::<Vec<_>>()
                    .join(" ")
            ),
            Value::Table(entries) => {
                let show = |entry: &Entry| {
                    if entry.key == "kind" {
                        entry.node.to_string()
                    } else {
                        format!("{}={}", entry.key, entry.node)
                    }
                };
                write!(
                    f,
                    "({})",
                    entries.iter().map(show).collect::<Vec<_>>().join(" ")
                )
            }
        }
    }
}

/// The likely cause of a syntax error on this line.
fn syntax_help(line: &str) -> &'static str {
    let line = line.split(" #").next().unwrap_or(line);
    let has = |pattern: fn(&[u8]) -> bool| line.as_bytes().windows(3).any(pattern);
    if line.contains(['“', '”', '‘', '’', '„', '«', '»']) {
        "the line has curly quotes, as word processors make them; use straight ones (\")"
    } else if has(|w| w[0].is_ascii_digit() && w[1] == b',' && w[2].is_ascii_digit()) {
        "a number seems to have a decimal comma; write a point, as in 0.8, and no separators of thousands"
    } else if line.contains('%') {
        "write a share, not a percentage: 0.8 for 80%"
    } else if line.contains(['\u{a0}', '\u{202f}', '\u{200b}', '\u{feff}', '−', '–']) {
        "the line has a non-breaking or invisible space, or a typographic dash; type it again"
    } else if line.contains('\\') {
        "a backslash starts an escape; write a path with / or between single quotes"
    } else if has(|w| b" =[".contains(&w[0]) && w[1] == b'.' && w[2].is_ascii_digit()) {
        "a number needs a digit before its point: 0.8"
    } else if ["True", "TRUE", "False", "FALSE"]
        .iter()
        .any(|flag| line.contains(flag))
    {
        "true and false are written in lower case"
    } else {
        "each line is `key = value` or a [section], each key comes once, and text goes between quotes"
    }
}
