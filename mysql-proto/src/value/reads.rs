//! Which columns a Rust type can hold, for queries that are checked at compile time.

/// A set of kinds of column. A type holds a column if their sets meet.
#[derive(Clone, Copy, Debug)]
pub struct Reads(u32);

macro_rules! kinds {
    ($($bit:literal $name:ident)*) => {
        #[allow(missing_docs)]
        impl Reads {
            $(pub const $name: Self = Self(1 << $bit);)*
        }
    };
}

kinds! {
    0 NULL 1 BOOLEAN 2 I8 3 U8 4 I16 5 U16 6 U24 7 I32 8 U32 9 I64 10 U64 11 FLOAT 12 DOUBLE 13 DECIMAL
    14 TEXT 15 BYTES 16 DATE 17 DATETIME 18 TIME 19 GEOMETRY
}

impl Reads {
    /// An expression that gives whole numbers. Its declared type says little of its range: that of
    /// `COUNT(*)` has a sign, and that of `a > b` may have 64 bits.
    pub const COMPUTED_INTEGER: Self = Self(1 << 20);
    /// Anything but NULL.
    pub const ANY: Self = Self(!Self::NULL.0);

    pub(crate) const STRINGS: Self = Self::TEXT.or(Self::DECIMAL);
    pub(crate) const BYTE_STRINGS: Self = Self::TEXT.or(Self::BYTES).or(Self::GEOMETRY);
    pub(crate) const MOMENTS: Self = Self::DATE.or(Self::DATETIME);
    #[cfg(any(feature = "bigdecimal", feature = "rust_decimal"))]
    pub(crate) const EXACT_NUMBERS: Self = Self::DECIMAL.or(Self::integers(128, true));

    /// The union.
    pub const fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// Whether they have a kind in common.
    pub const fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// Whether a type with these can hold a column's values other than NULL.
    pub const fn holds(self, column: Self) -> bool {
        self.meets(Self(column.0 & Self::ANY.0))
    }

    /// The columns whose every value fits an integer type.
    pub(crate) const fn integers(bits: u32, is_signed: bool) -> Self {
        const fn when(condition: bool, kinds: Reads) -> u32 {
            if condition { kinds.0 } else { 0 }
        }
        let magnitude = bits - is_signed as u32;
        Self(
            when(is_signed, Self::I8)
                | when(is_signed && bits >= 16, Self::I16)
                | when(is_signed && bits >= 32, Self::I32)
                | when(is_signed && bits >= 64, Self::I64)
                | when(magnitude >= 8, Self::U8)
                | when(magnitude >= 16, Self::U16)
                | when(magnitude >= 24, Self::U24)
                | when(magnitude >= 32, Self::U32)
                | when(magnitude >= 64, Self::U64)
                | when(bits >= 64, Self::COMPUTED_INTEGER),
        )
    }
}
