function(write_launcher bin_dir python_dir output)
    file(RELATIVE_PATH PYTHON_DIR_FROM_BIN ${bin_dir} ${python_dir})
    configure_file(gr_snc.in ${output} @ONLY)
endfunction()

if(SKBUILD)
    set(PYTHON_EXECUTABLE python) # pip puts its own interpreter here
    write_launcher(/ / gr_snc)
    install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/gr_snc DESTINATION ${SKBUILD_SCRIPTS_DIR})
    return()
endif()

get_filename_component(installed_dir ${GR_PYTHON_DIR} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
write_launcher(${CMAKE_INSTALL_FULL_BINDIR} ${installed_dir} gr_snc)
write_launcher(${PROJECT_BINARY_DIR}/bin ${PROJECT_BINARY_DIR}/python ${PROJECT_BINARY_DIR}/bin/gr_snc)
install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/gr_snc TYPE BIN)
