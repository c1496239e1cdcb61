//! Values in messages.

use prost::Message;

#[derive(Clone, Message)]
pub(crate) struct Scalar {
    #[prost(uint32, required, tag = "1")]
    kind: u32,
    #[prost(sint64, optional, tag = "2")]
    signed: Option<i64>,
    #[prost(uint64, optional, tag = "3")]
    pub(crate) unsigned: Option<u64>,
    #[prost(message, optional, tag = "5")]
    octets: Option<Octets>,
    #[prost(double, optional, tag = "6")]
    double: Option<f64>,
    #[prost(float, optional, tag = "7")]
    float: Option<f32>,
    #[prost(bool, optional, tag = "8")]
    flag: Option<bool>,
    #[prost(message, optional, tag = "9")]
    string: Option<Octets>,
}

#[derive(Clone, Message)]
struct Octets {
    #[prost(bytes = "vec", required, tag = "1")]
    bytes: Vec<u8>,
    #[prost(uint32, tag = "2")]
    content: u32,
}

impl Scalar {
    pub(crate) fn null() -> Self {
        Self { kind: 3, ..Self::default() }
    }

    pub(crate) fn json(text: impl Into<Vec<u8>>) -> Self {
        Self { kind: 4, octets: Some(Octets { bytes: text.into(), content: 2 }), ..Self::default() }
    }

    pub(crate) fn text(&self) -> String {
        let bytes = self.string.as_ref().or(self.octets.as_ref()).map(|octets| &*octets.bytes);
        String::from_utf8_lossy(bytes.unwrap_or_default()).into_owned()
    }
}

macro_rules! scalars {
    ($($source:ty => $kind:literal $field:ident,)*) => {$(
        impl From<$source> for Scalar {
            fn from(value: $source) -> Self {
                Self { kind: $kind, $field: Some(value.into()), ..Self::default() }
            }
        }
    )*};
}

scalars! {
    i64 => 1 signed,
    u64 => 2 unsigned,
    f64 => 5 double,
    f32 => 6 float,
    bool => 7 flag,
    &str => 8 string,
}

impl From<&str> for Octets {
    fn from(text: &str) -> Self {
        Self { bytes: text.into(), content: 0 }
    }
}

/// A scalar, an object or an array.
#[derive(Message)]
pub(crate) struct Any {
    #[prost(uint32, required, tag = "1")]
    kind: u32,
    #[prost(message, optional, boxed, tag = "2")]
    scalar: Option<Box<Scalar>>,
    #[prost(message, optional, tag = "3")]
    object: Option<Object>,
    #[prost(message, optional, tag = "4")]
    array: Option<Array>,
}

#[derive(Message)]
struct Object {
    #[prost(message, repeated, tag = "1")]
    members: Vec<Member>,
}

#[derive(Message)]
struct Array {
    #[prost(message, repeated, tag = "1")]
    items: Vec<Any>,
}

/// A field of an object, or a capability.
#[derive(Message)]
pub(crate) struct Member {
    #[prost(string, required, tag = "1")]
    pub(crate) name: String,
    #[prost(message, required, tag = "2")]
    pub(crate) value: Any,
}

impl Member {
    pub(crate) fn new(name: &str, value: impl Into<Any>) -> Self {
        Self { name: name.into(), value: value.into() }
    }
}

impl Any {
    pub(crate) fn object(members: impl IntoIterator<Item = Member>) -> Self {
        let object = Some(Object { members: members.into_iter().collect() });
        Self { kind: 2, object, ..Self::default() }
    }

    /// The strings in an array.
    pub(crate) fn texts(&self) -> impl Iterator<Item = String> {
        let items = self.array.iter().flat_map(|array| &array.items);
        items.filter_map(|item| item.scalar.as_deref()).map(Scalar::text)
    }
}

impl<T: Into<Scalar>> From<T> for Any {
    fn from(value: T) -> Self {
        Self { kind: 1, scalar: Some(Box::new(value.into())), ..Self::default() }
    }
}
