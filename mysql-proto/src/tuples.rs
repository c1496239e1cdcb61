//! Implements a trait for tuples, which serve both as rows and as arguments.

/// Calls a macro with the length, indices and type names of each tuple from 1 to 16.
macro_rules! for_each_tuple {
    ($apply:ident) => {
        $crate::tuples::for_each_tuple!($apply []
            1 0 A 2 1 B 3 2 C 4 3 D 5 4 E 6 5 F 7 6 G 8 7 H
            9 8 I 10 9 J 11 10 K 12 11 L 13 12 M 14 13 N 15 14 O 16 15 P);
    };
    ($apply:ident [$($done:tt)*]) => {};
    ($apply:ident [$($done:tt)*] $count:tt $index:tt $name:ident $($rest:tt)*) => {
        $apply!($count: $($done)* $index $name);
        $crate::tuples::for_each_tuple!($apply [$($done)* $index $name] $($rest)*);
    };
}
pub(crate) use for_each_tuple;
