//! Room for what a higher layer makes of some options, so that it makes that only once.

use std::any::Any;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

/// Shared by the clones of one set of options.
#[derive(Clone, Default)]
pub(crate) struct Memo(Arc<Mutex<Option<Arc<dyn Any + Send + Sync>>>>);

impl Memo {
    /// What is kept, if that `is_current`. Otherwise it keeps what `make` returns.
    pub(crate) fn get_or_make<T: Any + Send + Sync, E>(
        &self,
        is_current: impl FnOnce(&T) -> bool,
        make: impl FnOnce() -> Result<T, E>,
    ) -> Result<Arc<T>, E> {
        let mut kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let found = kept.clone().and_then(|any| any.downcast().ok());
        if let Some(found) = found.filter(|found| is_current(found)) {
            return Ok(found);
        }
        let made = Arc::new(make()?);
        *kept = Some(made.clone());
        Ok(made)
    }
}

impl fmt::Debug for Memo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Memo").finish_non_exhaustive()
    }
}
