// Written by `mysql-kit structs`.

/// The view `2024`.
#[derive(Clone, Debug, PartialEq, mysql_blocking::FromRow, mysql_blocking::Params)]
pub struct Table2024 {
    #[mysql(rename = "crate")]
    pub column_crate: i32,
}

/// One of each.
/// \`\`\`
/// fn no_test() {}
/// \`\`\` */ \<b\>
/// The table `every_type`.
#[derive(Clone, Debug, PartialEq, mysql_blocking::FromRow, mysql_blocking::Params)]
pub struct EveryType {
    /// The primary key.
    #[mysql(generated)]
    pub id: u64,
    pub truth: bool,
    pub one_bit: Option<bool>,
    pub bits: Option<u64>,
    pub tiny: Option<i8>,
    pub tiny_unsigned: Option<u8>,
    pub small: Option<i16>,
    pub small_unsigned: Option<u16>,
    pub medium: Option<i32>,
    pub medium_unsigned: Option<u32>,
    pub whole: Option<i32>,
    pub whole_unsigned: Option<u32>,
    pub big: Option<i64>,
    pub exact: Option<String>,
    pub single: Option<f32>,
    pub wide: Option<f64>,
    pub year: Option<u16>,
    pub day: Option<mysql_blocking::Date>,
    pub span: Option<mysql_blocking::Time>,
    pub local: Option<mysql_blocking::DateTime>,
    pub instant: Option<mysql_blocking::DateTime>,
    pub fixed: Option<String>,
    pub words: Option<String>,
    pub short_text: Option<String>,
    pub long_text: Option<String>,
    pub fixed_bytes: Option<Vec<u8>>,
    pub varying_bytes: Option<Vec<u8>>,
    pub long_bytes: Option<Vec<u8>>,
    pub state: EveryTypeState,
    pub flags: Option<String>,
    pub document: Option<String>,
    pub place: Option<mysql_blocking::Geometry>,
    pub shapes: Option<mysql_blocking::Geometry>,
    #[mysql(generated)]
    pub twice: Option<i64>,
}

/// The values of `every_type.state`.
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq, mysql_blocking::FromValue, mysql_blocking::ToValue)]
pub enum EveryTypeState {
    #[mysql(rename = "open")]
    Open,
    #[mysql(rename = "Paid in full")]
    PaidInFull,
    #[mysql(rename = "")]
    Value,
    #[mysql(rename = "2nd")]
    Value2nd,
    #[mysql(rename = "it's, \\ \"so\"")]
    ItSSo,
    #[mysql(rename = "self")]
    ValueSelf,
    #[mysql(rename = "paid-in-full")]
    PaidInFull2,
}

/// The table `option`.
#[derive(Clone, Debug, PartialEq, mysql_blocking::FromRow, mysql_blocking::Params)]
pub struct Option2 {
    /// Odd
    /// names"
    /// Part of the primary key.
    /// Refers to `every_type.id`.
    pub r#type: u64,
    /// Part of the primary key.
    #[mysql(rename = "self")]
    pub column_self: i32,
    /// Unique.
    #[mysql(rename = "1st")]
    pub column_1st: Option<i32>,
    #[mysql(rename = "userId")]
    pub user_id: Option<i32>,
    #[mysql(rename = "user id")]
    pub user_id_2: Option<i32>,
    #[mysql(rename = "größe €")]
    pub größe: Option<i32>,
    #[mysql(rename = "%")]
    pub column: Option<i32>,
    #[mysql(rename = "a`b\"c")]
    pub a_b_c: Option<i32>,
}
