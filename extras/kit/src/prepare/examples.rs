//! The examples in documentation, which are tests and so have their queries described too.

/// Takes documentation line by line.
#[derive(Default)]
pub(super) struct Examples(Option<Block>);

struct Block {
    fence: String,
    code: String,
    is_compiled: bool,
}

impl Examples {
    /// Returns the code of each fenced block that `text` ends, on the lines where it stood.
    pub(super) fn read(&mut self, text: &str, first_line: usize) -> Vec<String> {
        (first_line..).zip(text.split('\n')).filter_map(|(at, line)| self.line(line, at)).collect()
    }

    fn line(&mut self, line: &str, number: usize) -> Option<String> {
        // The lines of a block comment may start with a star.
        let trimmed = line.trim().trim_start_matches("* ");
        let tags = trimmed.trim_start_matches(['`', '~']);
        let fence = &trimmed[..trimmed.len() - tags.len()];
        match &mut self.0 {
            None if fence.len() >= 3 => {
                let is_compiled = tags.split([',', ' ']).all(|tag| {
                    ["", "rust", "no_run", "should_panic"].contains(&tag)
                        || tag.starts_with("edition")
                });
                self.0 =
                    Some(Block { fence: fence.into(), code: "\n".repeat(number), is_compiled });
            }
            None => {}
            Some(block) if fence.starts_with(&block.fence) => {
                return self.0.take().filter(|block| block.is_compiled).map(|block| block.code);
            }
            Some(block) => {
                block.code += line.trim_start().strip_prefix("# ").unwrap_or(line);
                block.code += "\n";
            }
        }
        None
    }
}
