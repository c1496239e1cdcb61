//! Why a value from a binlog without full metadata cannot be read.

macro_rules! lacking {
    ($what:literal) => {
        concat!(
            "the binlog ",
            $what,
            "; set binlog_row_metadata=FULL on the server, or look tables up"
        )
    };
}

pub(super) const NO_SIGNEDNESS: &str = lacking!("does not say whether the column is unsigned");
pub(super) const NO_MEMBERS: &str = lacking!("has only the value's number");
pub(super) const NO_PADDING: &str =
    lacking!("does not say whether zeros or spaces fill the value up");
pub(crate) const NO_NAMES: &str = lacking!("has no column names");
