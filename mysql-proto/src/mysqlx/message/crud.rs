//! Operations on documents, and the expressions in them.

use prost::Message;

use super::data::Scalar;

#[derive(Message)]
pub(crate) struct Target {
    #[prost(string, required, tag = "1")]
    pub(crate) name: String,
    #[prost(string, required, tag = "2")]
    pub(crate) database: String,
}

#[derive(Message)]
pub(crate) struct Find {
    #[prost(message, required, tag = "2")]
    pub(crate) target: Target,
    #[prost(message, optional, tag = "5")]
    pub(crate) condition: Option<Expr>,
    #[prost(message, optional, tag = "6")]
    pub(crate) limit: Option<Limit>,
    #[prost(message, repeated, tag = "7")]
    pub(crate) order: Vec<Order>,
}

#[derive(Message)]
pub(crate) struct Insert {
    #[prost(message, required, tag = "1")]
    pub(crate) target: Target,
    /// Each has one item, which is the document.
    #[prost(message, repeated, tag = "4")]
    pub(crate) rows: Vec<List>,
    #[prost(bool, tag = "6")]
    pub(crate) replaces: bool,
}

#[derive(Message)]
pub(crate) struct Update {
    #[prost(message, required, tag = "2")]
    pub(crate) target: Target,
    #[prost(message, optional, tag = "4")]
    pub(crate) condition: Option<Expr>,
    #[prost(message, optional, tag = "5")]
    pub(crate) limit: Option<Limit>,
    #[prost(message, repeated, tag = "6")]
    pub(crate) order: Vec<Order>,
    #[prost(message, repeated, tag = "7")]
    pub(crate) changes: Vec<Change>,
}

#[derive(Message)]
pub(crate) struct Delete {
    #[prost(message, required, tag = "1")]
    pub(crate) target: Target,
    #[prost(message, optional, tag = "3")]
    pub(crate) condition: Option<Expr>,
    #[prost(message, optional, tag = "4")]
    pub(crate) limit: Option<Limit>,
    #[prost(message, repeated, tag = "5")]
    pub(crate) order: Vec<Order>,
}

#[derive(Clone, Copy, Message)]
pub(crate) struct Limit {
    #[prost(uint64, required, tag = "1")]
    pub(crate) count: u64,
    #[prost(uint64, tag = "2")]
    pub(crate) offset: u64,
}

#[derive(Message)]
pub(crate) struct Order {
    #[prost(message, required, tag = "1")]
    pub(crate) key: Expr,
    #[prost(uint32, tag = "2")]
    pub(crate) direction: u32,
}

impl Order {
    pub(crate) const ASCENDING: u32 = 1;
    pub(crate) const DESCENDING: u32 = 2;
}

#[derive(Message)]
pub(crate) struct Change {
    #[prost(message, required, tag = "1")]
    pub(crate) path: Path,
    #[prost(uint32, required, tag = "2")]
    pub(crate) kind: u32,
    #[prost(message, optional, tag = "3")]
    pub(crate) value: Option<Expr>,
}

impl Change {
    pub(crate) const REMOVE: u32 = 2;
    pub(crate) const SET: u32 = 3;
    pub(crate) const APPEND: u32 = 7;
    pub(crate) const PATCH: u32 = 8;
}

#[derive(Clone, Message)]
pub(crate) struct Path {
    #[prost(message, repeated, tag = "1")]
    pub(crate) steps: Vec<Step>,
}

#[derive(Clone, Message)]
pub(crate) struct Step {
    #[prost(uint32, required, tag = "1")]
    kind: u32,
    #[prost(string, optional, tag = "2")]
    name: Option<String>,
    #[prost(uint32, optional, tag = "3")]
    index: Option<u32>,
}

impl Step {
    pub(crate) const ANY_MEMBER: Self = Self { kind: 2, name: None, index: None };
    pub(crate) const ANY_ITEM: Self = Self { kind: 4, name: None, index: None };
    pub(crate) const ANY_DEPTH: Self = Self { kind: 5, name: None, index: None };

    pub(crate) fn member(name: String) -> Self {
        Self { kind: 1, name: Some(name), index: None }
    }

    pub(crate) fn item(index: u32) -> Self {
        Self { kind: 3, name: None, index: Some(index) }
    }
}

#[derive(Clone, Message)]
pub(crate) struct Expr {
    #[prost(uint32, required, tag = "1")]
    kind: u32,
    #[prost(message, optional, tag = "2")]
    path: Option<Path>,
    #[prost(message, optional, boxed, tag = "4")]
    literal: Option<Box<Scalar>>,
    #[prost(message, optional, tag = "5")]
    call: Option<Call>,
    #[prost(message, optional, tag = "6")]
    operator: Option<Operator>,
    #[prost(message, optional, tag = "9")]
    array: Option<List>,
}

#[derive(Clone, Message)]
struct Call {
    #[prost(message, required, tag = "1")]
    function: Function,
    #[prost(message, repeated, tag = "2")]
    operands: Vec<Expr>,
}

#[derive(Clone, Message)]
struct Function {
    #[prost(string, required, tag = "1")]
    name: String,
}

#[derive(Clone, Message)]
struct Operator {
    #[prost(string, required, tag = "1")]
    name: String,
    #[prost(message, repeated, tag = "2")]
    operands: Vec<Expr>,
}

#[derive(Clone, Message)]
pub(crate) struct List {
    #[prost(message, repeated, tag = "1")]
    pub(crate) items: Vec<Expr>,
}

impl Expr {
    pub(crate) fn path(path: Path) -> Self {
        Self { kind: 1, path: Some(path), ..Self::default() }
    }

    pub(crate) fn literal(value: impl Into<Scalar>) -> Self {
        Self { kind: 2, literal: Some(Box::new(value.into())), ..Self::default() }
    }

    pub(crate) fn call(name: &str, operands: Vec<Self>) -> Self {
        let call = Some(Call { function: Function { name: name.into() }, operands });
        Self { kind: 4, call, ..Self::default() }
    }

    pub(crate) fn operator(name: &str, operands: Vec<Self>) -> Self {
        Self {
            kind: 5,
            operator: Some(Operator { name: name.into(), operands }),
            ..Self::default()
        }
    }

    pub(crate) fn array(items: Vec<Self>) -> Self {
        Self { kind: 8, array: Some(List { items }), ..Self::default() }
    }

    pub(crate) fn is_path(&self) -> bool {
        self.path.is_some()
    }

    pub(crate) fn is_leaf(&self) -> bool {
        self.is_path() || self.literal.is_some()
    }

    pub(crate) fn depth(&self) -> usize {
        let lists = [
            self.call.as_ref().map(|call| &call.operands),
            self.operator.as_ref().map(|operator| &operator.operands),
            self.array.as_ref().map(|array| &array.items),
        ];
        lists.into_iter().flatten().flatten().map(Self::depth).max().map_or(0, |most| most + 1)
    }
}
