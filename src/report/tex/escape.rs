//! Any text, as LaTeX that prints it and does nothing else.

const GREEK: [(char, &str); 23] = [
    ('α', "alpha"),
    ('β', "beta"),
    ('γ', "gamma"),
    ('δ', "delta"),
    ('ε', "varepsilon"),
    ('η', "eta"),
    ('θ', "theta"),
    ('κ', "kappa"),
    ('λ', "lambda"),
    ('μ', "mu"),
    ('µ', "mu"),
    ('ν', "nu"),
    ('π', "pi"),
    ('ρ', "rho"),
    ('σ', "sigma"),
    ('τ', "tau"),
    ('φ', "varphi"),
    ('χ', "chi"),
    ('ω', "omega"),
    ('Δ', "Delta"),
    ('Λ', "Lambda"),
    ('Σ', "Sigma"),
    ('Ω', "Omega"),
];
const SIGNS: [(char, &str); 14] = [
    ('±', r"\pm"),
    ('×', r"\times"),
    ('÷', r"\div"),
    ('≤', r"\leq"),
    ('≥', r"\geq"),
    ('−', "-"),
    ('<', "<"),
    ('>', ">"),
    ('|', "|"),
    ('²', "^2"),
    ('∞', r"\infty"),
    ('→', r"\to"),
    ('*', "*"),
    ('\\', r"\backslash"),
];
/// Beyond ASCII, these are set in every font encoding.
const LATIN: &str =
    "àáâãäåæçèéêëìíîïñòóôõöøùúûüýÿßÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝčćěłńřśšžźżČĆŁŘŚŠŽœŒ–—‘’“”…";

/// The definition of what `escaped` wraps any other letter in. pdfLaTeX cannot set those, and prints a question mark.
pub(super) const FOREIGN_LETTERS: &str = r"\ifdefined\Umathcode\providecommand{\slotsimletter}[1]{#1}\else\providecommand{\slotsimletter}[1]{?}\fi";

pub(super) fn escaped(text: &str) -> String {
    let find = |table: &[(char, &'static str)], letter: char| {
        table
            .iter()
            .find(|(known, _)| *known == letter)
            .map(|(_, code)| *code)
    };
    let escape = |letter: char| match (letter, find(&GREEK, letter), find(&SIGNS, letter)) {
        (_, Some(name), _) => format!(r"\ensuremath{{\{name}}}"),
        (_, _, Some(sign)) => format!(r"\ensuremath{{{sign}}}"),
        ('#' | '$' | '%' | '&' | '_', ..) => format!(r"\{letter}"),
        ('{', ..) => r"\textbraceleft{}".into(),
        ('}', ..) => r"\textbraceright{}".into(),
        ('~' | '^', ..) => format!(r"\{letter}{{}}"),
        // A bracket could open an option, and babel gives a quote a meaning.
        ('[' | ']', ..) => format!("{{{letter}}}"),
        ('"', ..) => "''".into(),
        ('`', ..) => "'".into(),
        _ if letter.is_whitespace() || letter.is_control() => " ".into(),
        _ if letter.is_ascii() || LATIN.contains(letter) => letter.into(),
        _ => format!(r"\slotsimletter{{{letter}}}"),
    };
    text.chars().map(escape).collect()
}

/// A cell of figures: 1e-9 becomes a power of ten, and a hyphen a minus.
pub(super) fn figures(cell: &str) -> String {
    let word = |word: &str| {
        let number = word.trim_matches(['(', ')', '%', '×', '÷']);
        let set = match (number.parse::<f64>(), number.split_once('e')) {
            (Ok(_), Some((digits, power))) => format!(r"${digits}\times10^{{{power}}}$"),
            (Ok(value), None) if value.is_finite() => format!("${number}$"),
            _ => return escaped(word),
        };
        word.split_once(number)
            .map_or_else(String::new, |(before, after)| {
                escaped(before) + &set + &escaped(after)
            })
    };
    cell.split(' ').map(word).collect::<Vec<_>>().join(" ")
}
