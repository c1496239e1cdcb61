//! Parameters and the text of dates and times round-trip. Rows do so in `replies`.

use mysql_proto::message::Execute;
use mysql_proto::value::Value;
use proptest::collection::vec;
use proptest::prelude::*;

use crate::messages::encoded;
use crate::{generate, seeded};

proptest! {
    #![proptest_config(seeded(512))]

    #[test]
    fn parameters_round_trip_with_and_without_types(values in vec(generate::value(), 1..20)) {
        let (count, mut types) = (values.len(), Vec::new());
        let mut params = encoded(|out| Execute::encode_params(&values, out).unwrap());
        let execute = Execute { params: &params, ..Execute::default() };
        prop_assert_eq!(&execute.decode_params(count as u16, &mut types)?, &values);

        let flag = count.div_ceil(8);
        params.splice(flag..=flag + 2 * count, [0]);
        let execute = Execute { params: &params, ..Execute::default() };
        prop_assert_eq!(&execute.decode_params(count as u16, &mut types)?, &values);
        prop_assert!(execute.decode_params(count as u16, &mut Vec::new()).is_err());
    }

    #[test]
    fn dates_and_times_parse_as_they_print(
        (date, datetime, time) in (generate::date(), generate::datetime(), generate::time()),
    ) {
        prop_assert_eq!(date.to_string().parse().ok(), Some(date));
        prop_assert_eq!(datetime.to_string().parse().ok(), Some(datetime));
        prop_assert_eq!(time.to_string().parse().ok(), Some(time));
    }
}

#[test]
fn numbers_that_sql_lacks_are_refused() {
    for value in [Value::Double(f64::NAN), Value::Float(f32::INFINITY)] {
        let error = Execute::encode_params(&(1, value), &mut Vec::new()).unwrap_err();
        assert!(error.to_string().contains("parameter 2"), "{error}");
    }
}
