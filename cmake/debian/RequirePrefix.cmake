# Python's folder depends on the prefix, so a package from another prefix would not import.
if(NOT CPACK_SNC_CONFIGURED_PREFIX STREQUAL "/usr")
    message(FATAL_ERROR "A .deb installs under /usr: configure with -DCMAKE_INSTALL_PREFIX=/usr")
endif()
