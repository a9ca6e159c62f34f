//! What the inspection functions return.

use crate::units::{Millis, Timestamp};

/// A description of something in a database, shaped like JSON. Its names are the words of
/// `storage-format.md`. Later releases may add fields, and keep the ones that there are.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum View {
    /// There is no such thing, or it could not be read.
    Nothing,
    /// A whole number.
    Integer(i64),
    /// A coordinate, a length or a share.
    Number(f64),
    /// Text, which may be a user's and may hold any character.
    Text(String),
    /// An instant.
    Time(Timestamp),
    /// Several things of one kind.
    List(Vec<View>),
    /// Named parts, in the order in which to show them.
    Record(Vec<(&'static str, View)>),
}

impl View {
    /// A part of a record. It is [`View::Nothing`] if there is no such part or this is no record, so
    /// calls can be chained.
    ///
    /// ```
    /// use stsdb::View;
    ///
    /// let page = View::Record(vec![("cells", View::Integer(3))]);
    /// assert_eq!(page.get("cells"), &View::Integer(3));
    /// assert_eq!(page.get("parent").get("cells"), &View::Nothing);
    /// ```
    pub fn get(&self, name: &str) -> &Self {
        let Self::Record(fields) = self else { return &Self::Nothing };
        match fields.iter().find(|(own_name, _)| *own_name == name) {
            Some((_, part)) => part,
            None => &Self::Nothing,
        }
    }

    /// The items of a list. Anything else has none.
    pub fn items(&self) -> &[Self] {
        if let Self::List(items) = self { items } else { &[] }
    }
}

/// The parts of a [`View::Record`].
pub(crate) type Fields = Vec<(&'static str, View)>;

/// A private twin of `Into<View>`, so that these conversions are not public.
pub(crate) trait Viewed {
    fn view(self) -> View;
}

macro_rules! viewed {
    ($($kind:ty),+ => |$value:ident| $view:expr) => {
        $(impl Viewed for $kind {
            fn view(self) -> View {
                let $value = self;
                $view
            }
        })+
    };
}

viewed!(u8, u16, u32, u64, usize, i32, i64 => |n| View::Integer(i64::try_from(n as i128).unwrap_or(i64::MAX)));
viewed!(f64 => |number| View::Number(number));
viewed!(&str, String => |text| View::Text(text.to_string()));
viewed!(Timestamp => |time| View::Time(time));
viewed!(Fields => |fields| View::Record(fields));
viewed!(Vec<View> => |items| View::List(items));
viewed!(View => |view| view);

impl<T: Viewed> Viewed for Option<T> {
    fn view(self) -> View {
        self.map_or(View::Nothing, T::view)
    }
}

/// Makes [`Fields`] from `name: value, ...`, where each value is [`Viewed`].
macro_rules! fields {
    ($($name:ident: $value:expr),* $(,)?) => {
        vec![$((stringify!($name), $crate::view::Viewed::view($value))),*]
    };
}
pub(crate) use fields;

pub(crate) fn list<T: Viewed>(items: impl IntoIterator<Item = T>) -> View {
    View::List(items.into_iter().map(T::view).collect())
}

/// Shows a random number, such as a stamp, as the name that it is and not as an amount.
pub(crate) fn hex(number: u64) -> String {
    format!("{number:016x}")
}

pub(crate) fn time(millis: Millis) -> View {
    millis.is_valid_time().then(|| millis.to_timestamp()).view()
}
