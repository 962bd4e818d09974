//! Calls and spending, step by step.

use std::collections::BTreeMap;

use procura::caveats::{Amount, Object, Timestamp, Value};
use procura::gate::{Activity, Log};

use crate::{query::Period, refusal::Result};

pub(crate) fn totals(log: &Log, period: Period, start: Timestamp) -> Result<Object> {
    let (known, step) =
        (BTreeMap::from_iter(log.activity(start, period.step)?), period.step.as_secs());
    let times = (0..period.steps).map(|number| Timestamp::from_unix(start.unix() + number * step));
    let steps: Vec<_> = times.map(|time| known.get(&time)).collect();
    let series =
        |of: &dyn Fn(&Activity) -> u64| Vec::from_iter(steps.iter().map(|it| it.map_or(0, of)));

    let amounts = known.values().flat_map(Activity::spent);
    let units: BTreeMap<String, Amount> = amounts.map(|it| (it.unit().into(), it)).collect();
    let spent = units.iter().map(|(unit, sample)| {
        let millionths = series(&|step| {
            step.spent().iter().find(|amount| amount.unit() == unit).map_or(0, Amount::millionths)
        });
        let total = sample.with_millionths(millionths.iter().copied().fold(0, u64::saturating_add));
        let object = Object::new().with("unit", unit.as_str()).with("total", &total);
        object.with("millionths", Value::from_iter(millionths))
    });
    Ok(Object::new()
        .with("start", start.unix())
        .with("step", step)
        .with("allowed", Value::from_iter(series(&|step| step.allowed)))
        .with("denied", Value::from_iter(series(&|step| step.denied)))
        .with("waiting", Value::from_iter(series(&|step| step.waiting)))
        .with("spent", Value::from_iter(spent)))
}
