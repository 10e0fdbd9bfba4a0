//! The user's options for sbatch. Most go to both jobs as they are; a few would break one of them.

use crate::support::error::{Error, Result};

/// An option's long name, the fewest letters by which sbatch knows it, its short name, and whether a value follows.
type Known = (&'static str, usize, Option<char>, bool);

const KNOWN: [Known; 11] = [
    ("array", 2, Some('a'), true),
    ("clusters", 8, Some('M'), true),
    ("dependency", 3, Some('d'), true),
    ("output", 2, Some('o'), true),
    ("error", 2, Some('e'), true),
    ("wrap", 2, None, true),
    ("exclusive", 5, None, false),
    ("hold", 2, Some('H'), false),
    ("quiet", 3, Some('Q'), false),
    ("test-only", 2, None, false),
    ("wait", 4, Some('W'), false),
];

/// One option, with the words that make it up.
struct Given {
    name: Option<&'static str>,
    value: String,
    words: Vec<String>,
}

pub(super) struct SbatchOptions(Vec<Given>);

impl SbatchOptions {
    pub(super) fn new(words: &[String]) -> Result<Self> {
        let mut options = Vec::new();
        let mut words: Vec<String> = words.iter().rev().cloned().collect();
        while let Some(word) = words.pop() {
            let (known, attached) = match word.strip_prefix("--") {
                Some(long) => {
                    let (name, value) = long
                        .split_once('=')
                        .map_or((long, None), |(name, value)| (name, Some(value)));
                    (
                        KNOWN
                            .iter()
                            .find(|known| known.0.starts_with(name) && name.len() >= known.1),
                        value,
                    )
                }
                None => {
                    let known = KNOWN.iter().find(|known| {
                        known
                            .2
                            .is_some_and(|letter| word.starts_with(&format!("-{letter}")))
                    });
                    (known, word.get(2..).filter(|rest| !rest.is_empty()))
                }
            };
            let mut given = Given {
                name: known.map(|known| known.0),
                value: attached.unwrap_or_default().into(),
                words: vec![word.clone()],
            };
            match (known, attached) {
                (Some((.., true)), None) => {
                    given.value = words.pop().unwrap_or_default();
                    given.words.push(given.value.clone());
                }
                // Short options may be run together.
                (Some((.., false)), Some(more)) if !word.starts_with("--") => {
                    given.words = vec![word[..2].into()];
                    words.push(format!("-{more}"));
                }
                (None, _) => given
                    .words
                    .extend(words.pop_if(|next| !next.starts_with('-'))),
                _ => {}
            }
            options.push(given);
        }
        let options = Self(options);
        if options.value("wrap").is_some() {
            return Err(Error::new(
                "`--wrap` would replace slotsim's own script; leave it out",
            ));
        }
        Ok(options)
    }

    /// That of the last such option.
    pub(super) fn value(&self, name: &str) -> Option<&str> {
        self.0
            .iter()
            .rev()
            .find(|given| given.name == Some(name))
            .map(|given| given.value.as_str())
    }

    /// The number of shards that `--array` asks for, and its limit on the tasks that run at once, such as "%2".
    pub(super) fn array(&self) -> Result<(Option<usize>, &str)> {
        let array = self.value("array").unwrap_or_default();
        let (tasks, limit) = array.split_at(array.find('%').unwrap_or(array.len()));
        let count = tasks
            .strip_prefix("1-")
            .unwrap_or(if tasks == "1" { tasks } else { "" })
            .parse()
            .ok()
            .filter(|&count| count > 0);
        if (count.is_none() && !tasks.is_empty())
            || (!limit.is_empty() && limit[1..].parse::<u32>().is_err())
        {
            let error = Error::new(format!(
                "`--array={array}` does not number the shards, which are 1 to N"
            ));
            return Err(error.with_note("write `--array=1-N`, perhaps with `%2` to run two at a time; `--missing` sends only some"));
        }
        Ok((count, limit))
    }

    fn without(&self, names: &[&str]) -> Vec<&[String]> {
        self.0
            .iter()
            .filter(|given| given.name.is_none_or(|name| !names.contains(&name)))
            .map(|given| &given.words[..])
            .collect()
    }

    /// `--quiet` would hide the job's number, and `--wait` hold the merge back.
    pub(super) fn of_array(&self) -> Vec<&[String]> {
        self.without(&["array", "quiet", "wait"])
    }

    /// A merge that follows an array waits for that alone, on the cluster that took it.
    pub(super) fn of_merge(&self, follows_array: bool) -> Vec<&[String]> {
        let always = ["array", "quiet", "exclusive", "output", "error"];
        self.without(
            &[
                &always[..],
                if follows_array {
                    &["dependency", "hold", "clusters"]
                } else {
                    &[]
                },
            ]
            .concat(),
        )
    }
}
