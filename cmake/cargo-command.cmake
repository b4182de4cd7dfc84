# Tells cargo what CMake knows of the platform. Sets cargo_command; built, the directory that it fills;
# and unwinder, an archive for the static library to take in, or nothing.

set(cargo_target_dir "${PROJECT_BINARY_DIR}/cargo")
if(NOT "$ENV{CARGO_TARGET_DIR}" STREQUAL "")
  get_filename_component(cargo_target_dir "$ENV{CARGO_TARGET_DIR}" ABSOLUTE)
endif()
set(SPARSAMPLE_CARGO_TARGET_DIR "${cargo_target_dir}" CACHE PATH "Where cargo builds")
string(JOIN / built "${SPARSAMPLE_CARGO_TARGET_DIR}" ${rust_target} release)

set(cargo_environment "CARGO_TARGET_DIR=${SPARSAMPLE_CARGO_TARGET_DIR}")
set(cargo_options ${target_flag})
set(linker_flags "")
set(unwinder "")

if(rust_cfg MATCHES "target_env=\"musl\"")
  # As in .cargo/config.toml, which cargo ignores once RUSTFLAGS is set.
  list(APPEND cargo_environment "RUSTFLAGS=$ENV{RUSTFLAGS} -Ctarget-feature=-crt-static")
  # A musl-gcc that wraps the system's compiler has only glibc's unwinder, and indexes no unwind
  # tables. So both libraries carry the unwinder that rustup ships. rustc asks for it as libgcc_s.
  if(EXISTS "${rust_libdir}/self-contained/libunwind.a")
    set(unwinder "${PROJECT_BINARY_DIR}/unwinder/libgcc_s.a")
    configure_file("${rust_libdir}/self-contained/libunwind.a" "${unwinder}" COPYONLY)
    list(APPEND linker_flags "-L${PROJECT_BINARY_DIR}/unwinder")
    list(APPEND static_link_flags -Wl,--eh-frame-hdr)
  endif()
elseif(rust_cfg MATCHES "target_env=\"msvc\"")
  # The DLL then needs no redistributable either. The static library suits any runtime.
  if(CMAKE_MSVC_RUNTIME_LIBRARY AND NOT CMAKE_MSVC_RUNTIME_LIBRARY MATCHES "DLL")
    list(APPEND cargo_environment "RUSTFLAGS=$ENV{RUSTFLAGS} -Ctarget-feature=+crt-static")
  endif()
elseif(APPLE)
  if(CMAKE_OSX_DEPLOYMENT_TARGET AND CMAKE_SYSTEM_NAME STREQUAL "Darwin")
    list(APPEND cargo_environment "MACOSX_DEPLOYMENT_TARGET=${CMAKE_OSX_DEPLOYMENT_TARGET}")
  endif()
  if(IS_DIRECTORY "${CMAKE_OSX_SYSROOT}")
    list(APPEND cargo_environment "SDKROOT=${CMAKE_OSX_SYSROOT}")
  endif()
endif()

# For another target than its own, rustc would link with the host's cc. It finds MSVC's linker itself.
if(rust_target AND NOT rust_cfg MATCHES "target_env=\"msvc\"")
  set(linker "${CMAKE_C_COMPILER}")
  separate_arguments(words UNIX_COMMAND "${CMAKE_C_COMPILER_ARG1}")
  foreach(option TARGET EXTERNAL_TOOLCHAIN)
    if(CMAKE_C_COMPILER_${option} AND CMAKE_C_COMPILE_OPTIONS_${option})
      list(APPEND words "${CMAKE_C_COMPILE_OPTIONS_${option}}${CMAKE_C_COMPILER_${option}}")
    endif()
  endforeach()
  if(CMAKE_SYSROOT)
    list(APPEND words "--sysroot=${CMAKE_SYSROOT}")
  endif()
  list(APPEND words ${linker_flags})
  # A linker is one word to cargo, so those go into a script.
  if(words AND CMAKE_HOST_UNIX)
    string(JOIN "' '" words "${linker}" ${words})
    set(linker "${PROJECT_BINARY_DIR}/linker/cc")
    file(WRITE "${PROJECT_BINARY_DIR}/cc" "#!/bin/sh\nexec '${words}' \"$@\"\n")
    file(COPY "${PROJECT_BINARY_DIR}/cc" DESTINATION "${PROJECT_BINARY_DIR}/linker"
      FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE)
  endif()
  # Set under a cfg, it gives way to any linker that the user has set for the triple.
  string(REGEX MATCHALL "target_(arch|os|env)=\"[^\"]*\"" traits "${rust_cfg}")
  list(JOIN traits "," traits)
  file(WRITE "${PROJECT_BINARY_DIR}/linker.toml" "[target.'cfg(all(${traits}))']\nlinker = '${linker}'\n")
  list(APPEND cargo_options --config "${PROJECT_BINARY_DIR}/linker.toml")
endif()

# Always optimised: nobody wants a slow sampler in Debug.
set(cargo_command "${CMAKE_COMMAND}" -E env ${cargo_environment}
  "${SPARSAMPLE_CARGO}" build --release --locked --no-default-features --features silent-panics
  ${cargo_options})
