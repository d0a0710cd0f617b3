# `cmake --install`: the library, its headers with the Eigen that it was built on, and a package file.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/expectonce)
set(eigen_dir ${CMAKE_INSTALL_INCLUDEDIR}/expectonce/eigen3)

install(TARGETS expectonce EXPORT expectonce INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR} ${eigen_dir})
install(DIRECTORY cpp/ cmake/former_headers/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/expectonce
        FILES_MATCHING PATTERN "*.hpp" PATTERN bindings EXCLUDE)
install(DIRECTORY ${EXPECTONCE_EIGEN_INCLUDE}/Eigen DESTINATION ${eigen_dir})
install(FILES LICENSE licenses/eigen.txt DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/expectonce)
install(EXPORT expectonce NAMESPACE expectonce:: FILE expectonce-targets.cmake DESTINATION ${package_dir})
file(WRITE ${PROJECT_BINARY_DIR}/expectonce-config.cmake
     "include(CMakeFindDependencyMacro)\nfind_dependency(Threads)\n"
     "include(\${CMAKE_CURRENT_LIST_DIR}/expectonce-targets.cmake)\n")
write_basic_package_version_file(${PROJECT_BINARY_DIR}/expectonce-config-version.cmake
                                 COMPATIBILITY SameMinorVersion)
install(FILES ${PROJECT_BINARY_DIR}/expectonce-config.cmake
              ${PROJECT_BINARY_DIR}/expectonce-config-version.cmake DESTINATION ${package_dir})
