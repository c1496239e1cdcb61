//! Properties over seeded random text.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::*;

const PIECES: &str = "mysql://|tcp(|unix(|)|[|]|::1|:|@|/|?|&|=|#|%|%2F|%ff|,|'|\"|\\|\\n| |\t|\n|\r|\
                      +|-|_|.|;|!|0|7|1e999|9999999999999999999|ms|h|G|a|é|🔑|\u{feff}|\u{a0}|skip-";

struct Random(u64);

impl Random {
    /// The high bits of Knuth's linear congruential generator.
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) as usize % bound
    }

    fn text(&mut self) -> String {
        let pieces: Vec<_> = PIECES.split('|').collect();
        (0..self.below(9)).map(|_| pieces[self.below(pieces.len())]).collect()
    }
}

#[test]
fn any_text_is_accepted_or_refused_as_a_bad_setting() {
    let (mut random, folder) = (Random(1), Folder::new());
    let names: Vec<_> = named::all_spellings().chain(["sql_mode", "protocol"]).collect();
    let mut accepted = 0;
    for _ in 0..600 {
        let (name, text) = (names[random.below(names.len())], random.text());
        let noise: Vec<u8> = (0..random.below(12)).map(|_| random.below(256) as u8).collect();
        for outcome in [
            text.parse(),
            format!("mysql://{text}").parse(),
            format!("{text}/{}", random.text()).parse(),
            format!("/?{name}={text}").parse(),
            Options::new().set(&text, "1"),
            Options::new().set(name, &text),
            folder.read(format!("[client]\n{name}={text}\n{}", random.text())),
            folder.read(noise),
        ] {
            match outcome.and_then(|options| crate::session::demand(&options)) {
                Ok(_) => accepted += 1,
                Err(error) => assert_eq!(error.kind(), ErrorKind::Config, "{text:?}: {error}"),
            }
        }
    }
    assert!(accepted > 200, "too few inputs reach the end of a parser");
}

#[test]
fn any_value_of_another_drivers_option_is_accepted_or_refused_as_a_bad_setting() {
    let mut random = Random(4);
    for name in crate::options::foreign::all_names() {
        for text in ["true".into(), "1000".into(), random.text(), format!("{{{}}}", random.text())]
        {
            if let Err(error) = Options::new().set(name, &text) {
                assert_eq!(error.kind(), ErrorKind::Config, "{name}={text:?}: {error}");
            }
        }
    }
}

#[test]
fn any_password_survives_every_notation() {
    let (mut random, folder) = (Random(2), Folder::new());
    for _ in 0..500 {
        let secret = random.text();
        let encoded = utf8_percent_encode(&secret, NON_ALPHANUMERIC);
        let escaped = secret.replace('\\', r"\\").replace('"', "\\\"");
        let escaped = escaped.replace('\n', r"\n").replace('\r', r"\r");
        for outcome in [
            format!("mysql://app:{encoded}@db/shop").parse(),
            format!("mysql://db/shop?password={encoded}").parse(),
            Options::from_dsn(&format!("app:{secret}@tcp(db)/shop")),
            folder.read(format!("[client]\nhost=db\npassword=\"{escaped}\" # comment")),
        ] {
            let options = outcome.unwrap_or_else(|error| panic!("{secret:?}: {error}"));
            assert_eq!((password(&options), &*addresses(&options)), (&*secret, "db:3306"));
        }
    }
}

#[test]
fn an_unescaped_password_never_shows() {
    let mut random = Random(3);
    for _ in 0..2000 {
        let secret = format!("{}hush{}hush{}", random.text(), random.text(), random.text());
        for text in [
            format!("mysql://app:{secret}@db/shop?port=1"),
            format!("app:{secret}@tcp(db)/shop"),
            format!("app:{secret}@tcp(db)"),
        ] {
            let shown = format!("{:?}", text.parse::<Options>());
            assert!(!shown.contains("hush"), "{text:?}: {shown}");
        }
    }
}
