# The target sparsample_libraries runs cargo, and lays both libraries out in lib/ (and a DLL in bin/)
# as they will be installed. Sets their names:
#
#                shared_file               shared_link          static_file
#   Linux        libsparsample.so.VERSION  libsparsample.so     libsparsample.a
#   macOS        libsparsample.VER.dylib   libsparsample.dylib  libsparsample.a
#   MinGW        sparsample.dll            libsparsample.dll.a  libsparsample.a
#   MSVC         sparsample.dll            sparsample.lib       sparsample_static.lib
#
# and soname, static_link_flags, and dead_code_flag, by which a link drops what is not called.

include("${CMAKE_CURRENT_LIST_DIR}/rust-target.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/cargo-command.cmake")

set(static_file libsparsample.a)
set(built_static "${built}/${static_file}")
set(dead_code_flag -Wl,--gc-sections)
set(soname_prefix "")
if(rust_cfg MATCHES "target_env=\"msvc\"")
  set(shared_link sparsample.lib)
  set(static_file sparsample_static.lib)
  set(built_import "${built}/sparsample.dll.lib")
  set(built_static "${built}/sparsample.lib")
  # /OPT:REF is the default but for debugging, where it would turn off incremental linking.
  set(dead_code_flag "")
elseif(WIN32)
  set(shared_link libsparsample.dll.a)
  set(built_import "${built}/${shared_link}")
elseif(APPLE)
  set(shared_link libsparsample.dylib)
  set(soname_prefix "@rpath/")
  set(soname "${shared_link}")
  set(shared_file "libsparsample.${PROJECT_VERSION}.dylib")
  set(dead_code_flag -Wl,-dead_strip)
else()
  set(shared_link libsparsample.so)
  set(soname "${shared_link}.${PROJECT_VERSION_MAJOR}")
  set(shared_file "${shared_link}.${PROJECT_VERSION}")
endif()

set(lib "${PROJECT_BINARY_DIR}/lib")
file(MAKE_DIRECTORY "${lib}")
if(WIN32)
  set(shared_file sparsample.dll)
  set(built_shared "${built}/${shared_file}" "${built_import}")
  set(shared_outputs "${PROJECT_BINARY_DIR}/bin/${shared_file}" "${lib}/${shared_link}")
  add_custom_command(OUTPUT ${shared_outputs}
    COMMAND "${CMAKE_COMMAND}" -E copy "${built}/${shared_file}" "../bin/${shared_file}"
    COMMAND "${CMAKE_COMMAND}" -E copy "${built_import}" "${shared_link}"
    DEPENDS ${built_shared} WORKING_DIRECTORY "${lib}" VERBATIM)
else()
  set(built_shared "${built}/${shared_link}")
  set(shared_outputs "${lib}/${shared_file}")
  add_custom_command(OUTPUT ${shared_outputs}
    COMMAND "${CMAKE_COMMAND}" -E copy "${built_shared}" "${shared_file}"
    COMMAND "${CMAKE_COMMAND}" -E create_symlink "${shared_file}" "${soname}"
    COMMAND "${CMAKE_COMMAND}" -E create_symlink "${shared_file}" "${shared_link}"
    DEPENDS ${built_shared} WORKING_DIRECTORY "${lib}" VERBATIM)
endif()

set(seal "${CMAKE_CURRENT_LIST_DIR}/seal-archive.sh")
if(WIN32 OR APPLE)
  set(make_archive "${CMAKE_COMMAND}" -E copy)
else()
  set(make_archive "${CMAKE_COMMAND}" -E env "LD=${CMAKE_LINKER}" "NM=${CMAKE_NM}"
    "OBJCOPY=${CMAKE_OBJCOPY}" "AR=${CMAKE_AR}" "UNWINDER=${unwinder}" sh "${seal}")
endif()
add_custom_command(OUTPUT "${lib}/${static_file}"
  COMMAND ${make_archive} "${built_static}" "${lib}/${static_file}"
  DEPENDS "${built_static}" "${seal}" VERBATIM)

# Always run: cargo knows what is stale.
add_custom_target(sparsample_cargo COMMAND ${cargo_command} BYPRODUCTS ${built_shared} "${built_static}"
  WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}" USES_TERMINAL VERBATIM)
add_custom_target(sparsample_libraries ALL DEPENDS ${shared_outputs} "${lib}/${static_file}")
add_dependencies(sparsample_libraries sparsample_cargo)
