# Sets EXPECTONCE_EIGEN_INCLUDE: the folder given, else the cmeel-eigen package's, else the system's.
if(EXPECTONCE_EIGEN_DIR)
  set(EXPECTONCE_EIGEN_INCLUDE "${EXPECTONCE_EIGEN_DIR}")
else()
  find_package(Python QUIET COMPONENTS Interpreter)
  if(Python_Interpreter_FOUND)
    execute_process(
      COMMAND "${Python_EXECUTABLE}" -c
        "from importlib.metadata import distribution; print(distribution('cmeel-eigen').locate_file('cmeel.prefix/include/eigen3').as_posix())"
      OUTPUT_VARIABLE EXPECTONCE_EIGEN_INCLUDE OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  endif()
  if(NOT EXISTS "${EXPECTONCE_EIGEN_INCLUDE}/Eigen/Core")
    find_path(EXPECTONCE_SYSTEM_EIGEN Eigen/Core PATH_SUFFIXES eigen3)
    set(EXPECTONCE_EIGEN_INCLUDE "${EXPECTONCE_SYSTEM_EIGEN}")
  endif()
endif()
if(NOT EXISTS "${EXPECTONCE_EIGEN_INCLUDE}/Eigen/Core")
  message(FATAL_ERROR "Eigen was not found. Run `pip install cmeel-eigen==3.4.1`, "
                      "or pass -DEXPECTONCE_EIGEN_DIR=<the folder that holds Eigen/>.")
endif()

# cpp/support/lanes.cpp uses Eigen's packet functions, which are internal and free to change, so
# only the versions that have been run are accepted. Eigen 5.0's macros read 3.5.0.
file(GLOB headers "${EXPECTONCE_EIGEN_INCLUDE}/Eigen/Version" "${EXPECTONCE_EIGEN_INCLUDE}/Eigen/src/Core/util/Macros.h")
set(eigen_version "")
foreach(header IN LISTS headers)
  file(STRINGS "${header}" lines REGEX "^#define EIGEN_(WORLD|MAJOR|MINOR)_VERSION +[0-9]+")
  string(REGEX MATCHALL "[0-9]+" numbers "${lines}")
  list(APPEND eigen_version ${numbers})
endforeach()
list(JOIN eigen_version "." eigen_version)
string(REGEX REPLACE "^3\\.([5-9])" "\\1" eigen_version "${eigen_version}")
if(NOT eigen_version MATCHES "^(3\\.4|5)\\.")
  message(FATAL_ERROR "${EXPECTONCE_EIGEN_INCLUDE} holds Eigen ${eigen_version}, and expectonce needs 3.4 or 5. "
                      "Run `pip install cmeel-eigen==3.4.1`, or pass another -DEXPECTONCE_EIGEN_DIR.")
endif()
