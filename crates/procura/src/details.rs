//! Parses the setting for how long [details](crate::gate::Detail) are kept.

use std::{env, time::Duration};

use crate::caveats::parse_duration;
use crate::error::{Error, Result};

/// The default of `guard`, `run` and the bindings: 30 days.
pub const USUAL: Duration = Duration::from_secs(30 * 24 * 3600);

const VARIABLE: &str = "PROCURA_KEEP_DETAILS";

/// Parses a duration such as `7d`. `off` and `0` mean zero.
pub fn parse(text: &str) -> Result<Duration> {
    if ["off", "0", "0s", "0d"].iter().any(|none| none.eq_ignore_ascii_case(text.trim())) {
        return Ok(Duration::ZERO);
    }
    parse_duration(text).map_err(|error| Error::unusable(format_args!("{error}, or write off")))
}

/// The value of `PROCURA_KEEP_DETAILS`, if it is set and not empty.
pub fn from_env() -> Result<Option<Duration>> {
    let text = env::var_os(VARIABLE).filter(|text| !text.is_empty());
    (text.map(|text| parse(&text.to_string_lossy())).transpose())
        .map_err(|error| Error::unusable(format_args!("{VARIABLE}: {error}")))
}
