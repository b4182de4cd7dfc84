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
configure_file(cmake/sparsample.pc.in sparsample.pc @ONLY)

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
install(FILES "${PROJECT_BINARY_DIR}/sparsample.pc" DESTINATION "${CMAKE_INSTALL_LIBDIR}/pkgconfig")
install(FILES "${PROJECT_BINARY_DIR}/sparsample-config.cmake"
  "${PROJECT_BINARY_DIR}/sparsample-config-version.cmake"
  "${PROJECT_BINARY_DIR}/sparsample-targets.cmake" DESTINATION "${package_dir}")
install(FILES LICENSE-APACHE LICENSE-MIT
  DESTINATION "${CMAKE_INSTALL_DATAROOTDIR}/doc/sparsample")
