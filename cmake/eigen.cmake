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
  message(FATAL_ERROR "Eigen 3.4 was not found. Run `pip install cmeel-eigen==3.4.1`, "
                      "or pass -DEXPECTONCE_EIGEN_DIR=<the folder that holds Eigen/>.")
endif()
