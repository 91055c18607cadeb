# The C++ package, the uninstall target and the .deb. A wheel has none of them.

include(CMakePackageConfigHelpers)
set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-snc)
install(TARGETS gnuradio-snc EXPORT gnuradio-sncTargets)
install(DIRECTORY include/gnuradio DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(EXPORT gnuradio-sncTargets NAMESPACE gnuradio:: DESTINATION ${config_dir})
write_basic_package_version_file(gnuradio-sncConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES cmake/gnuradio-sncConfig.cmake ${PROJECT_BINARY_DIR}/gnuradio-sncConfigVersion.cmake
    DESTINATION ${config_dir})
install(FILES README.md LICENSE DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DOCDIR})

add_custom_target(uninstall
    COMMAND ${CMAKE_COMMAND} -DMANIFEST=${PROJECT_BINARY_DIR}/install_manifest.txt
        -P ${PROJECT_SOURCE_DIR}/cmake/Uninstall.cmake)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The gr-snc maintainers")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION hamradio)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS
    "gnuradio, libopenblas0, python3-h5py, python3-matplotlib, python3-scipy, \
python3-threadpoolctl, python3-tqdm, python3-zmq")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${PROJECT_SOURCE_DIR}/cmake/debian/prerm)
set(CPACK_PROJECT_CONFIG_FILE ${PROJECT_SOURCE_DIR}/cmake/debian/RequirePrefix.cmake)
set(CPACK_SNC_CONFIGURED_PREFIX ${CMAKE_INSTALL_PREFIX})
include(CPack)
