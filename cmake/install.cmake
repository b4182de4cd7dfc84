# The install step. Installed files find each other by relative paths, so the prefix can be moved.

include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

set(package_dir "${CMAKE_INSTALL_LIBDIR}/cmake/sparsample")
configure_package_config_file(cmake/config.cmake.in sparsample-config.cmake
  INSTALL_DESTINATION "${package_dir}"
  PATH_VARS CMAKE_INSTALL_LIBDIR CMAKE_INSTALL_BINDIR CMAKE_INSTALL_INCLUDEDIR)
write_basic_package_version_file(sparsample-config-version.cmake COMPATIBILITY SameMajorVersion)

file(RELATIVE_PATH pc_prefix "${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig" "${CMAKE_INSTALL_PREFIX}")
string(REGEX REPLACE "/$" "" pc_prefix "${pc_prefix}")
file(RELATIVE_PATH pc_libdir "${CMAKE_INSTALL_PREFIX}" "${CMAKE_INSTALL_FULL_LIBDIR}")
file(RELATIVE_PATH pc_includedir "${CMAKE_INSTALL_PREFIX}" "${CMAKE_INSTALL_FULL_INCLUDEDIR}")
list(JOIN static_link_flags " " pc_private)
string(JOIN " " pc_static ${static_link_flags} ${dead_code_flag})
foreach(pc sparsample.pc sparsample-static.pc)
  configure_file(cmake/${pc}.in ${pc} @ONLY)
  install(FILES "${PROJECT_BINARY_DIR}/${pc}" DESTINATION "${CMAKE_INSTALL_LIBDIR}/pkgconfig")
endforeach()

install(FILES include/sparsample.h include/sparsample.hpp TYPE INCLUDE)
install(DIRECTORY include/sparsample TYPE INCLUDE)
install(FILES "${sparsample_libdir}/${static_file}" TYPE LIB)
if(WIN32)
  install(PROGRAMS "${sparsample_bindir}/${shared_file}" TYPE BIN)
  install(FILES "${sparsample_libdir}/${shared_link}" TYPE LIB)
else()
  install(PROGRAMS "${sparsample_libdir}/${shared_file}" "${sparsample_libdir}/${soname}"
    "${sparsample_libdir}/${shared_link}" TYPE LIB)
endif()
install(FILES "${PROJECT_BINARY_DIR}/sparsample-config.cmake"
  "${PROJECT_BINARY_DIR}/sparsample-config-version.cmake"
  "${PROJECT_BINARY_DIR}/sparsample-targets.cmake" DESTINATION "${package_dir}")
set(doc_dir "${CMAKE_INSTALL_DATAROOTDIR}/doc/sparsample")
install(FILES LICENSE-APACHE LICENSE-MIT DESTINATION "${doc_dir}")
install(FILES licenses/rust.txt DESTINATION "${doc_dir}/licenses")

# The archive. It is named for what Rust builds for, which need not be this machine.
if(PROJECT_SOURCE_DIR STREQUAL CMAKE_SOURCE_DIR)
  set(SPARSAMPLE_DIST_DIR "${PROJECT_BINARY_DIR}" CACHE PATH "Where sparsample_dist leaves the archive")
  string(REGEX REPLACE ".*target_arch=\"([^\"]*)\".*" "\\1" dist_cpu "${rust_cfg}")
  string(TOLOWER "${CMAKE_SYSTEM_NAME}" system)
  if(rust_cfg MATCHES "target_env=\"(musl|msvc)\"")
    string(APPEND system "-${CMAKE_MATCH_1}")
  elseif(WIN32)
    string(APPEND system "-mingw")
  endif()
  set(dist_name "sparsample-${PROJECT_VERSION}-${system}-${dist_cpu}")
  configure_file(cmake/dist.cmake.in dist.cmake @ONLY)
  add_custom_target(sparsample_dist
    COMMAND "${CMAKE_COMMAND}" -P "${PROJECT_BINARY_DIR}/dist.cmake" VERBATIM)
  add_dependencies(sparsample_dist sparsample_libraries)
endif()
