//! The shared library under test, loaded at run time and called as C would call it.

use std::ffi::{CStr, c_char, c_void};
use std::path::Path;
use std::{env, fs};

use anyhow::{Context, Result, anyhow, ensure};

use crate::task::Scheme;
use crate::views::Vector;

pub const DEFAULT_PATH: &str = "target/release/libsparsample.so";

/// Any of the library's opaque types.
pub type Raw = *mut c_void;

/// `function!(library, name(argument types) -> result)`, where the result is a status unless given.
macro_rules! function {
    ($library:expr, $name:ident($($argument:ty),*)) => {
        function!($library, $name($($argument),*) -> i32)
    };
    ($library:expr, $name:ident($($argument:ty),*) -> $result:ty) => {
        $crate::library::symbol::<extern "C" fn($($argument),*) -> $result>(
            $library.as_ref(),
            stringify!($name),
        )?
    };
}
pub(crate) use function;

pub(crate) fn symbol<T: Copy>(library: &libloading::Library, name: &str) -> Result<T> {
    // SAFETY: callers give the types that the header declares, and keep the library loaded.
    unsafe { library.get(name) }.map(|symbol| *symbol).map_err(|_| anyhow!("{name} is missing"))
}

pub struct Library {
    loaded: libloading::Library,
    last_error: extern "C" fn() -> *const c_char,
    pub level: String,
}

impl AsRef<libloading::Library> for Library {
    fn as_ref(&self) -> &libloading::Library {
        &self.loaded
    }
}

/// A context or handle, freed when dropped.
pub struct Handle {
    raw: Raw,
    free: extern "C" fn(Raw),
}

impl Handle {
    pub fn new(raw: Raw, free: extern "C" fn(Raw)) -> Self {
        Self { raw, free }
    }

    pub fn raw(&self) -> Raw {
        self.raw
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        (self.free)(self.raw);
    }
}

impl Library {
    pub fn open(path: &Path) -> Result<Self> {
        let failure = || format!("cannot load {}; `make` builds it", path.display());
        // SAFETY: the library has no initialisers.
        let loaded = unsafe { libloading::Library::new(std::path::absolute(path)?) };
        let loaded = Box::new(loaded.with_context(failure)?);
        let last_error = function!(loaded, sps_last_error() -> *const c_char);
        let level = text(function!(loaded, sps_simd_level() -> *const c_char)());
        Ok(Self { loaded: *loaded, last_error, level })
    }

    /// Loads a copy, which shares nothing with other loads of the same file. A loaded library
    /// chooses its level once, so this is also the way to a second `level`.
    pub fn open_copy(path: &Path, level: Option<&str>) -> Result<Self> {
        const LEVEL: &str = "SPARSAMPLE_SIMD";
        // Beside this program, since the usual temporary folder may forbid execution.
        let copy = tempfile::NamedTempFile::new_in(env::current_exe()?.with_file_name(""))?;
        fs::copy(path, copy.path()).with_context(|| format!("cannot read {}", path.display()))?;
        let Some(level) = level else { return Self::open(copy.path()) };
        let usual = env::var_os(LEVEL).unwrap_or_default();
        // SAFETY: this program has one thread.
        unsafe { env::set_var(LEVEL, level) };
        let library = Self::open(copy.path());
        // SAFETY: it still has.
        unsafe { env::set_var(LEVEL, usual) };
        library
    }

    #[inline]
    pub fn check(&self, status: i32) {
        assert!(status == 0, "the library refused: {}", text((self.last_error)()));
    }

    pub fn context(&self, threads: usize) -> Result<Handle> {
        let free = function!(self, sps_context_free(Raw) -> ());
        let context = Handle::new(function!(self, sps_context_new(u64, u64) -> Raw)(42, 0), free);
        self.check(function!(self, sps_context_set_threads(Raw, usize))(context.raw, threads));
        Ok(context)
    }

    /// Fails if this build does not know the scheme, or the element type of `like`.
    pub fn require(&self, scheme: Scheme, like: Vector) -> Result<()> {
        let sample = function!(self, sps_sample(Raw, Vector, usize, u32, &mut i64, &mut usize));
        // These bytes are a positive number in every type.
        let (ctx, number) = (self.context(1)?, [0x3c3c_3c3c_3c3c_3c3c_u64]);
        let one = Vector { data: number.as_ptr().cast(), len: 1, ..like };
        let status = sample(ctx.raw, one, 1, scheme as u32, &mut 0, &mut 0);
        ensure!(status == 0, text((self.last_error)()));
        Ok(())
    }

    /// Those that this build knows, with their names. It prints a line for each of the others.
    pub fn schemes(&self) -> Vec<(Scheme, &'static str)> {
        let known = |&(scheme, name): &(Scheme, &str)| {
            let outcome = self.require(scheme, Vector::of_doubles(&[]));
            outcome.inspect_err(|lack| println!("Skipped {name}: {lack}.")).is_ok()
        };
        Scheme::ALL.into_iter().filter(known).collect()
    }

    /// What builds a "tree" or an "alias" table from a vector, or a "graph" from a matrix.
    pub fn builder<View>(&self, kind: &str) -> Result<impl Fn(View) -> Handle + use<'_, View>> {
        let new: extern "C" fn(View, &mut Raw) -> i32 =
            symbol(&self.loaded, &format!("sps_{kind}_new"))?;
        let free = symbol(&self.loaded, &format!("sps_{kind}_free"))?;
        Ok(move |weights| {
            let mut raw = std::ptr::null_mut();
            self.check(new(weights, &mut raw));
            Handle::new(raw, free)
        })
    }
}

fn text(pointer: *const c_char) -> String {
    // SAFETY: the library returns C strings that are never NULL.
    unsafe { CStr::from_ptr(pointer) }.to_string_lossy().into_owned()
}
