//! The legacy character sets, through encoding_rs.
//!
//! That crate has the web's tables, which differ from the servers' in a few places. Each set lists
//! them, and a test compares every code with what a server makes of it.

use std::ops::RangeInclusive;

use encoding_rs::{DecoderResult, EncoderResult, Encoding};

/// A character's bytes, as a big-endian number.
type Code = u32;

pub(super) struct Legacy {
    name: &'static str,
    web: &'static Encoding,
    /// The codes that have a character only on the web, or one that nobody agrees on.
    absent: &'static [RangeInclusive<Code>],
    /// The codes that have another character on a server.
    own: &'static [(Code, char)],
}

const fn set(name: &'static str, web: &'static Encoding) -> Legacy {
    Legacy { name, web, absent: &[], own: &[] }
}

#[rustfmt::skip]
static SETS: &[Legacy] = {
    use encoding_rs::*;
    &[
        set("big5", &BIG5_INIT)
            .without(&[
                0x8140..=0xA0FE, 0xA15A..=0xA15A, 0xA1C3..=0xA1C3, 0xA1C5..=0xA1C5, 0xA1FE..=0xA240,
                0xA2CC..=0xA2CC, 0xA2CE..=0xA2CE, 0xA3C0..=0xA3E1, 0xC6A1..=0xC8FE, 0xF9DD..=0xFEFE,
            ])
            .with(&[
                (0xA145, '\u{2022}'), (0xA14E, '\u{FF64}'), (0xA1C2, '\u{203E}'), (0xA1E3, '\u{223C}'),
                (0xA1F2, '\u{2641}'), (0xA1F3, '\u{2609}'), (0xA241, '\u{FF0F}'), (0xA242, '\u{FF3C}'),
                (0xA244, '\u{A5}'), (0xA246, '\u{A2}'), (0xA247, '\u{A3}'),
            ]),
        set("cp1250", &WINDOWS_1250_INIT),
        set("cp1251", &WINDOWS_1251_INIT),
        set("cp1256", &WINDOWS_1256_INIT).without(&[
            0x8A..=0x8A, 0x8F..=0x8F, 0x98..=0x98, 0x9A..=0x9A, 0x9F..=0x9F, 0xAA..=0xAA, 0xC0..=0xC0,
            0xFF..=0xFF,
        ]),
        set("cp1257", &WINDOWS_1257_INIT),
        set("cp866", &IBM866_INIT).with(&[(0xFC, '\u{207F}'), (0xFD, '\u{B2}')]),
        set("cp932", &SHIFT_JIS_INIT),
        set("eucjpms", &EUC_JP_INIT).without(&[0xF9A1..=0xFCFE, 0x8FA2C3..=0x8FA2C3]),
        set("euckr", &EUC_KR_INIT),
        set("gb18030", &GB18030_INIT).without(&[
            0x80..=0x80, 0xA3A0..=0xA3A0, 0xA6D9..=0xA6DF, 0xA6EC..=0xA6ED, 0xA6F3..=0xA6F3,
            0xFE59..=0xFE59, 0xFE61..=0xFE61, 0xFE66..=0xFE67, 0xFE6D..=0xFE6D, 0xFE7E..=0xFE7E,
            0xFE90..=0xFE90, 0xFEA0..=0xFEA0,
        ]),
        set("gb2312", &GBK_INIT)
            .without(&[0x80..=0xA1A0, 0xA2A1..=0xA2B0, 0xA2E3..=0xA2E3, 0xA6D9..=0xA6FE, 0xA8BB..=0xA8C4])
            .with(&[(0xA1A4, '\u{30FB}'), (0xA1AA, '\u{2015}')]),
        set("gbk", &GBK_INIT).without(&[
            0x80..=0x80, 0xA2E3..=0xA2E3, 0xA3A0..=0xA3A0, 0xA6D9..=0xA6DF, 0xA6EC..=0xA6ED,
            0xA6F3..=0xA6F3, 0xA8BC..=0xA8BC, 0xA8BF..=0xA8BF, 0xA989..=0xA995, 0xFE50..=0xFEFE,
        ]),
        set("greek", &ISO_8859_7_INIT)
            .without(&[0xA4..=0xA5, 0xAA..=0xAA])
            .with(&[(0xA1, '\u{2BD}'), (0xA2, '\u{2BC}')]),
        set("hebrew", &ISO_8859_8_INIT).with(&[(0xAF, '\u{203E}')]),
        set("koi8r", &KOI8_R_INIT),
        set("koi8u", &KOI8_U_INIT).with(&[(0x95, '\u{2022}'), (0xAE, '\u{255D}'), (0xBE, '\u{256C}')]),
        set("latin2", &ISO_8859_2_INIT),
        set("latin5", &WINDOWS_1254_INIT).without(&[0x80..=0x9F]),
        set("latin7", &ISO_8859_13_INIT),
        set("macroman", &MACINTOSH_INIT),
        set("sjis", &SHIFT_JIS_INIT).without(&[0x8740..=0x879C, 0xED40..=0xFCFC]).with(&[
            (0x815F, '\\'), (0x8160, '\u{301C}'), (0x8161, '\u{2016}'), (0x817C, '\u{2212}'),
            (0x8191, '\u{A2}'), (0x8192, '\u{A3}'), (0x81CA, '\u{AC}'),
        ]),
        set("tis620", &WINDOWS_874_INIT).without(&[0x80..=0xA0]),
        set("ujis", &EUC_JP_INIT).without(&[0xADA1..=0xADFC, 0xF9A1..=0xFCFE]).with(&[
            (0xA1C0, '\\'), (0xA1C1, '\u{301C}'), (0xA1C2, '\u{2016}'), (0xA1DD, '\u{2212}'),
            (0xA1F1, '\u{A2}'), (0xA1F2, '\u{A3}'), (0xA2CC, '\u{AC}'), (0x8FA2B7, '~'),
        ]),
    ]
};

impl Legacy {
    const fn without(self, absent: &'static [RangeInclusive<Code>]) -> Self {
        Self { absent, ..self }
    }

    const fn with(self, own: &'static [(Code, char)]) -> Self {
        Self { own, ..self }
    }

    pub(super) fn named(name: &str) -> Option<&'static Self> {
        SETS.iter().find(|set| set.name == name)
    }

    pub(super) fn decode(&self, mut bytes: &[u8]) -> Option<String> {
        let mut text = String::with_capacity(bytes.len() * 2);
        while !bytes.is_empty() {
            let (one, rest) = bytes.split_at_checked(self.length_of_first(bytes))?;
            text.push(self.character(one)?);
            bytes = rest;
        }
        Some(text)
    }

    /// Appends a character beyond ASCII, if the set has it.
    pub(super) fn put(&self, character: char, out: &mut Vec<u8>) -> Option<()> {
        if let Some((code, _)) = self.own.iter().find(|(_, own)| *own == character) {
            out.extend(code.to_be_bytes().into_iter().skip_while(|&byte| byte == 0));
            return Some(());
        }
        let (text, mut bytes) = (&mut [0; 4], [0; 8]);
        let mut encoder = self.web.new_encoder();
        let (outcome, _, len) = encoder.encode_from_utf8_without_replacement(
            character.encode_utf8(text),
            &mut bytes,
            true,
        );
        // The web's encoders settle for look-alikes, such as a backslash for the yen sign.
        let is_exact = outcome == EncoderResult::InputEmpty
            && self.character(&bytes[..len]) == Some(character);
        is_exact.then(|| out.extend_from_slice(&bytes[..len]))
    }

    fn length_of_first(&self, bytes: &[u8]) -> usize {
        match (self.name, bytes) {
            _ if self.web.is_single_byte() => 1,
            (_, [..=0x80, ..]) | ("sjis" | "cp932", [0xA1..=0xDF, ..]) => 1,
            ("ujis" | "eucjpms", [0x8F, ..]) => 3,
            ("gb18030", [_, b'0'..=b'9', ..]) => 4,
            _ => 2,
        }
    }

    fn character(&self, bytes: &[u8]) -> Option<char> {
        let code = bytes.iter().fold(0, |code, &byte| code << 8 | Code::from(byte));
        if let Some(&(_, own)) = self.own.iter().find(|(known, _)| *known == code) {
            return Some(own);
        }
        let mut buffer = [0; 16];
        let mut decoder = self.web.new_decoder_without_bom_handling();
        let (outcome, _, len) =
            decoder.decode_to_utf8_without_replacement(bytes, &mut buffer, true);
        let character = str::from_utf8(&buffer[..len]).ok()?.parse().ok()?;
        let is_absent = self.absent.iter().any(|range| range.contains(&code))
            || self.is_filler(character, bytes);
        (outcome == DecoderResult::InputEmpty && !is_absent).then_some(character)
    }

    /// The web fills gaps with control characters and private ones, and reads GB 2312 as GBK.
    fn is_filler(&self, character: char, bytes: &[u8]) -> bool {
        match (self.name, character) {
            ("cp1250" | "cp1251" | "cp1257" | "sjis" | "cp932", '\u{80}'..='\u{9F}') => true,
            ("gbk" | "gb2312", '\u{E000}'..='\u{F8FF}') => true,
            ("gb2312", _) => matches!(bytes, [_, ..0xA1]),
            _ => false,
        }
    }
}
