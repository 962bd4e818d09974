//! The grammar of RFC 9485, section 3. What other dialects add is refused, with what to write.

use alloc::{vec, vec::Vec};

use icu_properties::props::GeneralCategoryGroup as Group;

use super::Problem::{self, Syntax};
use super::{Class, Node};

const MAX_DEPTH: usize = 32;

type Result<T> = core::result::Result<T, Problem>;

#[rustfmt::skip]
const CATEGORIES: [(&str, Group); 36] = [
    ("L", Group::Letter), ("Ll", Group::LowercaseLetter), ("Lm", Group::ModifierLetter),
    ("Lo", Group::OtherLetter), ("Lt", Group::TitlecaseLetter), ("Lu", Group::UppercaseLetter),
    ("M", Group::Mark), ("Mc", Group::SpacingMark), ("Me", Group::EnclosingMark),
    ("Mn", Group::NonspacingMark),
    ("N", Group::Number), ("Nd", Group::DecimalNumber), ("Nl", Group::LetterNumber),
    ("No", Group::OtherNumber),
    ("P", Group::Punctuation), ("Pc", Group::ConnectorPunctuation), ("Pd", Group::DashPunctuation),
    ("Pe", Group::ClosePunctuation), ("Pf", Group::FinalPunctuation),
    ("Pi", Group::InitialPunctuation), ("Po", Group::OtherPunctuation),
    ("Ps", Group::OpenPunctuation),
    ("Z", Group::Separator), ("Zl", Group::LineSeparator), ("Zp", Group::ParagraphSeparator),
    ("Zs", Group::SpaceSeparator),
    ("S", Group::Symbol), ("Sc", Group::CurrencySymbol), ("Sk", Group::ModifierSymbol),
    ("Sm", Group::MathSymbol), ("So", Group::OtherSymbol),
    ("C", Group::Other), ("Cc", Group::Control), ("Cf", Group::Format), ("Cn", Group::Unassigned),
    ("Co", Group::PrivateUse),
];

pub(super) fn pattern(text: &str) -> Result<Node> {
    let mut parser = Parser(text);
    let node = parser.choice(0)?;
    parser.0.is_empty().then_some(node).ok_or(Syntax("a `)` closes no group; write `\\)`"))
}

/// The text that is still to be read.
struct Parser<'a>(&'a str);

impl Parser<'_> {
    fn choice(&mut self, depth: usize) -> Result<Node> {
        let mut branches = vec![self.branch(depth)?];
        while self.eat("|") {
            branches.push(self.branch(depth)?);
        }
        Ok(Node::joined(branches, Node::Choice))
    }

    fn branch(&mut self, depth: usize) -> Result<Node> {
        let mut pieces = Vec::new();
        while !self.0.is_empty() && !self.0.starts_with(['|', ')']) {
            let atom = self.atom(depth)?;
            match self.quantifier()? {
                Some((least, most)) => {
                    pieces.push(Node::Repeat { inner: atom.into(), least, most })
                }
                None if atom.is_nothing() => {}
                None => pieces.push(atom),
            }
        }
        Ok(Node::joined(pieces, Node::Sequence))
    }

    fn atom(&mut self, depth: usize) -> Result<Node> {
        let mut class = Class::default();
        if self.category(&mut class)? {
            return Ok(Node::One(class));
        }
        let only = match self.next() {
            Some('(') => return self.group(depth),
            Some('[') => return self.class().map(Node::One),
            Some('.') => {
                let ranges = vec![('\n', '\n'), ('\r', '\r')];
                return Ok(Node::One(Class { ranges, negated: true, ..class }));
            }
            Some('\\') => self.escape()?,
            Some('*' | '+' | '?' | '{') => {
                return Err(Syntax(
                    "a quantifier has nothing to repeat, and none is lazy; write `.*` for any \
                     text, or a backslash before the character",
                ));
            }
            Some(']' | '}') | None => return Err(Syntax("write `]` and `}` as `\\]` and `\\}`")),
            Some(plain) => plain,
        };
        Ok(Node::One(Class { ranges: vec![(only, only)], ..class }))
    }

    fn group(&mut self, depth: usize) -> Result<Node> {
        if depth == MAX_DEPTH {
            return Err(Problem::TooLarge("32 groups within each other in a regex"));
        } else if self.eat("?") {
            return Err(Syntax("I-Regexp has no flags, lookaround or `(?:`; write a plain `(`"));
        }
        let inner = self.choice(depth + 1)?;
        self.eat(")").then_some(inner).ok_or(Syntax("a group is not closed; add `)`"))
    }

    fn quantifier(&mut self) -> Result<Option<(u64, Option<u64>)>> {
        let short = [("*", 0, None), ("+", 1, None), ("?", 0, Some(1))];
        if let Some((_, least, most)) = short.into_iter().find(|(sign, ..)| self.eat(sign)) {
            return Ok(Some((least, most)));
        } else if !self.eat("{") {
            return Ok(None);
        }
        let least = self.count();
        let most = if self.eat(",") { self.count() } else { least };
        match least.filter(|_| self.eat("}")) {
            None => Err(Syntax("write a count as {2}, {2,} or {2,5}, and a brace as `\\{`")),
            Some(least) if most.is_some_and(|most| most < least) => {
                Err(Syntax("a count's second number is below its first"))
            }
            Some(least) => Ok(Some((least, most))),
        }
    }

    fn count(&mut self) -> Option<u64> {
        let rest = self.0.trim_start_matches(|c: char| c.is_ascii_digit());
        let digits = self.0.strip_suffix(rest).filter(|digits| !digits.is_empty())?;
        self.0 = rest;
        Some(digits.parse().unwrap_or(u64::MAX))
    }

    /// What follows a `[`. A plain `-` stands only first or last.
    fn class(&mut self) -> Result<Class> {
        let mut class = Class { negated: self.eat("^"), ..Class::default() };
        if self.eat("-") {
            class.ranges.push(('-', '-'));
        } else {
            self.member(&mut class)?;
        }
        while !self.eat("]") {
            if self.eat("-]") {
                class.ranges.push(('-', '-'));
                break;
            }
            self.member(&mut class)?;
        }
        class.ranges.sort_unstable();
        class.ranges.dedup_by(|later, earlier| {
            let overlaps = later.0 <= earlier.1;
            earlier.1 = if overlaps { earlier.1.max(later.1) } else { earlier.1 };
            overlaps
        });
        Ok(class)
    }

    fn member(&mut self, class: &mut Class) -> Result<()> {
        if self.category(class)? {
            return Ok(());
        }
        let first = self.class_character()?;
        let is_range = !self.0.starts_with("-]") && self.eat("-");
        let last = if is_range { self.class_character()? } else { first };
        class.ranges.push((first, last));
        (first <= last).then_some(()).ok_or(Syntax("a range ends before it starts"))
    }

    fn class_character(&mut self) -> Result<char> {
        match self.next() {
            Some('\\') => self.escape(),
            Some('-' | '[' | ']') => Err(Syntax(
                "a character class cannot be empty, and in it `-`, `[` and `]` take a backslash",
            )),
            Some(plain) => Ok(plain),
            None => Err(Syntax("a class is not closed; add `]`")),
        }
    }

    /// Adds a `\p{…}` or a `\P{…}` to `class`, and says whether there was one.
    fn category(&mut self, class: &mut Class) -> Result<bool> {
        let Some(sign) = ["\\p", "\\P"].into_iter().find(|sign| self.eat(sign)) else {
            return Ok(false);
        };
        let named = self.0.strip_prefix('{').and_then(|rest| rest.split_once('}'));
        let known = named.and_then(|(name, rest)| {
            Some((CATEGORIES.iter().find(|(known, _)| *known == name)?.1, rest))
        });
        let (group, rest) =
            known.ok_or(Syntax("name a general category of Unicode, as in \\p{L} or \\p{Nd}"))?;
        let group = if sign == "\\P" { group.complement() } else { group };
        class.categories = Some(class.categories.map_or(group, |earlier| earlier.union(group)));
        self.0 = rest;
        Ok(true)
    }

    /// What follows a backslash.
    fn escape(&mut self) -> Result<char> {
        match self.next() {
            Some('n') => Ok('\n'),
            Some('r') => Ok('\r'),
            Some('t') => Ok('\t'),
            Some(plain) if "()*+-.?[\\]^{|}".contains(plain) => Ok(plain),
            Some('d' | 'D' | 'w' | 'W' | 's' | 'S') => Err(Syntax(
                "I-Regexp has no \\d, \\w or \\s; write [0-9], [A-Za-z0-9_] or [ \\t\\n\\r]",
            )),
            _ => Err(Syntax(
                "a backslash stands only before n, r, t or one of ()*+-.?[\\]^{|}; write any other \
                 character as it is",
            )),
        }
    }

    fn eat(&mut self, start: &str) -> bool {
        self.0.strip_prefix(start).map(|rest| self.0 = rest).is_some()
    }

    fn next(&mut self) -> Option<char> {
        let mut chars = self.0.chars();
        chars.next().inspect(|_| self.0 = chars.as_str())
    }
}

/// Groups that add nothing to the size leave no node, or repeating them would be work without bound.
impl Node {
    fn joined(mut parts: Vec<Self>, join: fn(Vec<Self>) -> Self) -> Self {
        if parts.len() == 1 { parts.remove(0) } else { join(parts) }
    }

    fn is_nothing(&self) -> bool {
        matches!(self, Self::Sequence(pieces) if pieces.is_empty())
    }
}
