# The extension module. pip reaches this through the CMakeLists.txt above.
enable_language(CXX)
# The last component is empty, and STABLE_ABI does nothing, unless the build asks for wheel.py-api.
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
find_package(nanobind CONFIG REQUIRED)

nanobind_add_module(_core STABLE_ABI NB_SUPPRESS_WARNINGS NOMINSIZE src/module.cpp)
target_link_libraries(_core PRIVATE sparsample::static)
if(MSVC)
  target_compile_options(_core PRIVATE /W3 /permissive-)
  # Otherwise std::mutex crashes if another package has already loaded an older msvcp140.dll.
  target_compile_definitions(_core PRIVATE _DISABLE_CONSTEXPR_MUTEX_CONSTRUCTOR)
else()
  target_compile_options(_core PRIVATE -Wall -Wextra)
endif()

# A process that also loads the shared library must not mix the two copies. A DLL's calls to itself
# cannot be diverted.
if(APPLE)
  target_link_options(_core PRIVATE LINKER:-exported_symbol,_PyInit__core)
elseif(NOT WIN32)
  set(exports "${CMAKE_CURRENT_BINARY_DIR}/exports.map")
  file(WRITE "${exports}" "{ global: PyInit__core; local: *; };\n")
  target_link_options(_core PRIVATE "LINKER:--version-script=${exports}")
endif()
install(TARGETS _core LIBRARY DESTINATION sparsample)
