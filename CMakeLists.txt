# Builds the library with cargo and offers it as sparsample::sparsample (shared) and
# sparsample::static. docs/install.md lists the options.
cmake_minimum_required(VERSION 3.18...3.31)

file(STRINGS Cargo.toml version REGEX "^version = " LIMIT_COUNT 1)
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version}")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS Cargo.toml)
project(sparsample VERSION ${version} LANGUAGES C
  DESCRIPTION "Weighted random sampling and unbiased sparsification")

option(SPARSAMPLE_INSTALL "Add sparsample's files to the install step" ON)

include(cmake/cargo.cmake)

set(sparsample_libdir "${PROJECT_BINARY_DIR}/lib")
set(sparsample_bindir "${PROJECT_BINARY_DIR}/bin")
set(sparsample_includedir "${PROJECT_SOURCE_DIR}/include")
set(sparsample_scope GLOBAL)
configure_file(cmake/targets.cmake.in sparsample-targets.cmake @ONLY)
include("${PROJECT_BINARY_DIR}/sparsample-targets.cmake")
add_dependencies(sparsample::sparsample sparsample_libraries)
add_dependencies(sparsample::static sparsample_libraries)

if(SKBUILD_PROJECT_NAME STREQUAL "sparsample")
  add_subdirectory(python)
elseif(SPARSAMPLE_INSTALL)
  include(cmake/install.cmake)
endif()
