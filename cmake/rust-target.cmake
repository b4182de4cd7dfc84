# Finds Rust, and chooses the target that suits the C compiler. Sets:
#   rust_target        the triple for --target; empty if it is rustc's own
#   rust_cfg           what `rustc --print=cfg` says of it
#   rust_libdir        where its standard library is
#   static_link_flags  what a program that links the static library needs too

find_program(SPARSAMPLE_CARGO NAMES $ENV{CARGO} cargo HINTS ENV CARGO_HOME
  PATHS "$ENV{HOME}/.cargo" "$ENV{USERPROFILE}/.cargo"
  PATH_SUFFIXES bin NO_CMAKE_FIND_ROOT_PATH DOC "The cargo that builds sparsample")
if(NOT SPARSAMPLE_CARGO)
  message(FATAL_ERROR "sparsample is written in Rust, and cargo was not found. Install Rust "
    "(https://rustup.rs), or set CARGO to its path.")
endif()
get_filename_component(cargo_directory "${SPARSAMPLE_CARGO}" DIRECTORY)
find_program(SPARSAMPLE_RUSTC NAMES $ENV{RUSTC} rustc HINTS "${cargo_directory}"
  NO_CMAKE_FIND_ROOT_PATH REQUIRED DOC "The rustc that is asked about the target")
set(SPARSAMPLE_RUST_TARGET "$ENV{CARGO_BUILD_TARGET}" CACHE STRING
  "Rust's name for the platform to build for; empty for that of the C compiler")

# Both streams of a rustc that must succeed.
function(sparsample_ask_rustc answer)
  execute_process(COMMAND "${SPARSAMPLE_RUSTC}" --color=never ${ARGN} RESULT_VARIABLE failed
    OUTPUT_VARIABLE text ERROR_VARIABLE text OUTPUT_STRIP_TRAILING_WHITESPACE)
  if(failed)
    message(FATAL_ERROR "${SPARSAMPLE_RUSTC} failed:\n${text}")
  endif()
  set(${answer} "${text}" PARENT_SCOPE)
endfunction()

# CMake's own variables do not tell musl from glibc, nor show -m32. So the compiler is asked.
function(sparsample_derive_target triple)
  list(LENGTH CMAKE_OSX_ARCHITECTURES architectures)
  if(APPLE AND architectures GREATER 1)
    message(FATAL_ERROR "sparsample builds for one architecture at a time, but "
      "CMAKE_OSX_ARCHITECTURES is ${CMAKE_OSX_ARCHITECTURES}. Build each, and join them with lipo.")
  endif()

  # A library needs no linker. Under LTO its text would be bitcode, and there is then no answer.
  set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
  if(CMAKE_C_FLAGS MATCHES "-flto")
    string(APPEND CMAKE_C_FLAGS " -fno-lto")
  endif()
  set(archive "${PROJECT_BINARY_DIR}/abi.bin")
  try_compile(sparsample_abi_compiles "${PROJECT_BINARY_DIR}/abi" "${PROJECT_SOURCE_DIR}/cmake/abi.c"
    COPY_FILE "${archive}")
  set(abi "")
  if(sparsample_abi_compiles)
    file(STRINGS "${archive}" abi REGEX "^abi:" LIMIT_COUNT 1)
  endif()

  set(${triple} "" PARENT_SCOPE)
  if(abi MATCHES "^abi:(.+):([a-z]+)-(.+)$")
    set(derived "${CMAKE_MATCH_1}-${CMAKE_MATCH_2}-${CMAKE_MATCH_3}")
    # A distribution's Rust may name itself as the vendor, as in i586-alpine-linux-musl.
    string(REPLACE i686 "i.86" same_abi "host: ${CMAKE_MATCH_1}-[^-]+-${CMAKE_MATCH_3}[\r\n]")
    sparsample_ask_rustc(version -vV)
    if(CMAKE_CROSSCOMPILING OR NOT version MATCHES "${same_abi}")
      set(${triple} "${derived}" PARENT_SCOPE)
    endif()
  elseif(CMAKE_CROSSCOMPILING)
    message(FATAL_ERROR "To cross-compile sparsample for this platform, set SPARSAMPLE_RUST_TARGET")
  endif()
endfunction()

set(rust_target "${SPARSAMPLE_RUST_TARGET}")
if(NOT rust_target)
  sparsample_derive_target(rust_target)
endif()
set(target_flag "")
if(rust_target)
  set(target_flag "--target=${rust_target}")
  message(STATUS "sparsample: building for ${rust_target}")
endif()

sparsample_ask_rustc(rust_cfg ${target_flag} --print=target-libdir --print=cfg)
string(REGEX MATCH "([^\r\n]*rustlib[^\r\n]*)" rust_libdir "${rust_cfg}")
if(rust_target AND NOT IS_DIRECTORY "${rust_libdir}")
  message(FATAL_ERROR "${SPARSAMPLE_RUSTC} has no standard library for ${rust_target}. Run "
    "`rustup target add ${rust_target}`, or set SPARSAMPLE_RUST_TARGET to a target that suits "
    "${CMAKE_C_COMPILER}.")
endif()
math(EXPR pointer_bits "8 * 0${CMAKE_SIZEOF_VOID_P}")
if(pointer_bits AND NOT rust_cfg MATCHES "target_pointer_width=\"${pointer_bits}\"")
  message(FATAL_ERROR "${CMAKE_C_COMPILER} builds for ${pointer_bits} bits, and Rust's target does "
    "not. Set SPARSAMPLE_RUST_TARGET to one that does.")
endif()

# The flags are needed now, before the crate is built. An empty crate has the same ones, since only
# Rust's standard library links anything.
set(probe "${PROJECT_BINARY_DIR}/probe")
file(WRITE "${probe}.rs" "")
sparsample_ask_rustc(notes ${target_flag} --crate-type=staticlib --print=native-static-libs
  -o "${probe}.a" "${probe}.rs")
file(REMOVE "${probe}.rs" "${probe}.a")
if(NOT notes MATCHES "native-static-libs: ([^\r\n]*)")
  message(FATAL_ERROR "${SPARSAMPLE_RUSTC} did not give its static link flags:\n${notes}")
endif()
string(REGEX MATCHALL "(-framework )?[^ ]+" static_link_flags "${CMAKE_MATCH_1}")
# The C compiler adds the unwinder and the runtime that suit the link. Naming the shared unwinder
# would break -static, and naming one of MSVC's runtimes would clash with the other three.
list(FILTER static_link_flags EXCLUDE REGEX "^(-lgcc_s|-lunwind|/defaultlib:.*|msvcrt\\.lib)$")
