# The Python package's extension modules: a core for each instruction set, and a probe of the
# processor that chooses between them.
set(bindings ${PROJECT_SOURCE_DIR}/cpp/bindings)

function(expectonce_module name avx2)
  expectonce_library(${name}_library ${avx2})
  set_target_properties(${name}_library PROPERTIES CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
  file(GLOB sources CONFIGURE_DEPENDS ${bindings}/*.cpp)
  list(REMOVE_ITEM sources ${bindings}/processor.cpp)
  pybind11_add_module(${name} MODULE NO_EXTRAS ${sources})
  # The bindings only convert arguments. One unit at -O1 compiles them in half the time.
  set_target_properties(${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  if(NOT MSVC)
    target_compile_options(${name} PRIVATE -O1)
  endif()
  target_compile_definitions(${name} PRIVATE EXPECTONCE_MODULE=${name})
  target_link_libraries(${name} PRIVATE ${name}_library)
  expectonce_warnings(${name})
  install(TARGETS ${name} DESTINATION expectonce)
endfunction()

Python_add_library(_processor MODULE WITH_SOABI ${bindings}/processor.cpp)
target_compile_features(_processor PRIVATE cxx_std_20)
expectonce_warnings(_processor)
install(TARGETS _processor DESTINATION expectonce)

set(with_avx2 OFF)
if(MSVC)
  string(COMPARE EQUAL "${CMAKE_CXX_COMPILER_ARCHITECTURE_ID}" x64 with_avx2)
elseif(CMAKE_OSX_ARCHITECTURES)
  string(COMPARE EQUAL "${CMAKE_OSX_ARCHITECTURES}" x86_64 with_avx2)
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$" AND NOT MINGW)
  # MinGW does not align the stack for AVX (GCC's bug 54412).
  set(with_avx2 ON)
endif()
if(with_avx2 AND EXPECTONCE_NATIVE)
  include(CheckCXXSourceRuns)
  check_cxx_source_runs(
    "#include \"${bindings}/processor.hpp\"\nint main() { return !expectonce::has_avx2(); }"
    EXPECTONCE_RUNS_AVX2)
  set(with_avx2 ${EXPECTONCE_RUNS_AVX2})
endif()

if(NOT with_avx2)
  expectonce_module(_core_baseline OFF)
else()
  expectonce_module(_core_avx2 ON)
  if(NOT EXPECTONCE_NATIVE)
    expectonce_module(_core_baseline OFF)
    # Here the baseline serves only old processors, so it gives up some speed for a shorter build.
    target_compile_options(_core_baseline_library PRIVATE $<$<NOT:$<BOOL:${MSVC}>>:-O1>)
  endif()
endif()
