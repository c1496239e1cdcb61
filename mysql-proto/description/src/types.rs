//! The types of columns, and what each is read as.

#[derive(Debug, Eq, PartialEq)]
pub struct SqlType {
    pub name: &'static str,
    /// The type that it is read as by default. One that starts with `::` is the library's.
    pub rust: &'static str,
    /// The constants of the core's `Reads` that it belongs to.
    pub kinds: &'static [&'static str],
}

impl SqlType {
    pub fn named(name: &str) -> Option<&'static Self> {
        TYPES.iter().find(|known| known.name.eq_ignore_ascii_case(name))
    }

    /// A type that is not known is read as any value.
    pub fn of(name: &str) -> &'static Self {
        Self::named(name).unwrap_or(&TYPES[TYPES.len() - 1])
    }
}

macro_rules! types {
    ($($($name:literal)+ => $rust:literal $kinds:tt)*) => {
        &[$($(SqlType { name: $name, rust: $rust, kinds: &$kinds },)+)*]
    };
}

pub static TYPES: &[SqlType] = types! {
    "BOOLEAN" => "bool" ["BOOLEAN", "I8"]
    "BIT(1)" => "bool" ["BOOLEAN", "U8", "BYTES"]
    "BIT" => "u64" ["U64", "BYTES"]
    "TINYINT" => "i8" ["BOOLEAN", "I8"]
    "TINYINT UNSIGNED" => "u8" ["BOOLEAN", "U8"]
    "SMALLINT" => "i16" ["I16"]
    "SMALLINT UNSIGNED" => "u16" ["U16"]
    "YEAR" => "u16" ["U16", "I16"]
    "MEDIUMINT" "INT" => "i32" ["I32"]
    "MEDIUMINT UNSIGNED" => "u32" ["U24"]
    "INT UNSIGNED" => "u32" ["U32"]
    "BIGINT" => "i64" ["I64"]
    "BIGINT UNSIGNED" => "u64" ["U64"]
    "FLOAT" => "f32" ["FLOAT"]
    "DOUBLE" => "f64" ["DOUBLE"]
    "DECIMAL" => "String" ["DECIMAL"]
    "CHAR" "VARCHAR" "TEXT" "ENUM" "SET" "JSON" "UUID" "INET4" "INET6" => "String" ["TEXT"]
    "BINARY" "VARBINARY" "BLOB" => "Vec<u8>" ["BYTES"]
    "DATE" => "::Date" ["DATE"]
    "DATETIME" "TIMESTAMP" => "::DateTime" ["DATETIME"]
    "TIME" => "::Time" ["TIME"]
    "GEOMETRY" => "::Geometry" ["GEOMETRY"]
    "VECTOR" => "::Vector" ["BYTES"]
    "NULL" "UNKNOWN" => "::Value<'static>" ["ANY"]
};
