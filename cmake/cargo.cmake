# The target sparsample_libraries runs cargo, and lays both libraries out in lib/ as they will be
# installed. Sets the libraries' file names and static_link_flags.

if(WIN32)
  message(FATAL_ERROR "sparsample's CMake build does not support Windows")
endif()

find_program(SPARSAMPLE_CARGO NAMES $ENV{CARGO} cargo HINTS ENV CARGO_HOME PATHS "$ENV{HOME}/.cargo"
  PATH_SUFFIXES bin NO_CMAKE_FIND_ROOT_PATH DOC "The cargo that builds sparsample")
if(NOT SPARSAMPLE_CARGO)
  message(FATAL_ERROR "sparsample is written in Rust, and cargo was not found. Install Rust "
    "(https://rustup.rs), or set CARGO to its path.")
endif()
get_filename_component(cargo_directory "${SPARSAMPLE_CARGO}" DIRECTORY)
find_program(SPARSAMPLE_RUSTC NAMES $ENV{RUSTC} rustc HINTS "${cargo_directory}"
  NO_CMAKE_FIND_ROOT_PATH REQUIRED DOC "The rustc that is asked for the static link flags")

set(SPARSAMPLE_RUST_TARGET "$ENV{CARGO_BUILD_TARGET}" CACHE STRING
  "Rust's name for the platform to build for; empty for this machine")
set(target_flag "")
if(SPARSAMPLE_RUST_TARGET)
  set(target_flag "--target=${SPARSAMPLE_RUST_TARGET}")
elseif(CMAKE_CROSSCOMPILING)
  message(FATAL_ERROR "To cross-compile sparsample, set SPARSAMPLE_RUST_TARGET")
endif()

set(cargo_target_dir "${PROJECT_BINARY_DIR}/cargo")
if(NOT "$ENV{CARGO_TARGET_DIR}" STREQUAL "")
  get_filename_component(cargo_target_dir "$ENV{CARGO_TARGET_DIR}" ABSOLUTE)
endif()
set(SPARSAMPLE_CARGO_TARGET_DIR "${cargo_target_dir}" CACHE PATH "Where cargo builds")

# The flags are needed now, before the crate is built. An empty crate has the same ones, since only
# Rust's standard library links anything.
set(probe "${PROJECT_BINARY_DIR}/probe")
file(WRITE "${probe}.rs" "")
execute_process(
  COMMAND "${SPARSAMPLE_RUSTC}" ${target_flag} --color=never --crate-type=staticlib
    --print=native-static-libs -o "${probe}.a" "${probe}.rs"
  ERROR_VARIABLE notes)
file(REMOVE "${probe}.rs" "${probe}.a")
if(NOT notes MATCHES "native-static-libs: ([^\n]*)")
  message(FATAL_ERROR "${SPARSAMPLE_RUSTC} did not give its static link flags:\n${notes}")
endif()
string(REGEX MATCHALL "(-framework )?[^ ]+" static_link_flags "${CMAKE_MATCH_1}")
# The C compiler adds the unwinder that suits the link. Naming the shared one would break -static.
list(REMOVE_ITEM static_link_flags -lgcc_s)

set(shared_link "libsparsample${CMAKE_SHARED_LIBRARY_SUFFIX}")
if(APPLE)
  set(soname_prefix "@rpath/")
  set(soname "${shared_link}")
  set(shared_file "libsparsample.${PROJECT_VERSION}.dylib")
else()
  set(soname_prefix "")
  set(soname "${shared_link}.${PROJECT_VERSION_MAJOR}")
  set(shared_file "${shared_link}.${PROJECT_VERSION}")
endif()

string(JOIN / built "${SPARSAMPLE_CARGO_TARGET_DIR}" ${SPARSAMPLE_RUST_TARGET} release)
set(lib "${PROJECT_BINARY_DIR}/lib")
file(MAKE_DIRECTORY "${lib}")

# Always run: cargo knows what is stale. Always optimised: nobody wants a slow sampler in Debug.
add_custom_target(sparsample_cargo
  COMMAND "${CMAKE_COMMAND}" -E env "CARGO_TARGET_DIR=${SPARSAMPLE_CARGO_TARGET_DIR}"
    "${SPARSAMPLE_CARGO}" build --release --locked --features silent-panics ${target_flag}
  BYPRODUCTS "${built}/${shared_link}" "${built}/libsparsample.a"
  WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}" USES_TERMINAL VERBATIM)

add_custom_command(OUTPUT "${lib}/${shared_file}"
  COMMAND "${CMAKE_COMMAND}" -E copy "${built}/${shared_link}" "${shared_file}"
  COMMAND "${CMAKE_COMMAND}" -E create_symlink "${shared_file}" "${soname}"
  COMMAND "${CMAKE_COMMAND}" -E create_symlink "${shared_file}" "${shared_link}"
  DEPENDS "${built}/${shared_link}" WORKING_DIRECTORY "${lib}" VERBATIM)

set(seal "${CMAKE_CURRENT_LIST_DIR}/seal-archive.sh")
if(APPLE)
  set(make_archive "${CMAKE_COMMAND}" -E copy)
else()
  set(make_archive "${CMAKE_COMMAND}" -E env "LD=${CMAKE_LINKER}" "NM=${CMAKE_NM}"
    "OBJCOPY=${CMAKE_OBJCOPY}" "AR=${CMAKE_AR}" sh "${seal}")
endif()
add_custom_command(OUTPUT "${lib}/libsparsample.a"
  COMMAND ${make_archive} "${built}/libsparsample.a" "${lib}/libsparsample.a"
  DEPENDS "${built}/libsparsample.a" "${seal}" VERBATIM)

add_custom_target(sparsample_libraries ALL DEPENDS "${lib}/${shared_file}" "${lib}/libsparsample.a")
add_dependencies(sparsample_libraries sparsample_cargo)
