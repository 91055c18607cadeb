if(SKBUILD)
    set(share ${SKBUILD_DATA_DIR}/share)
else()
    set(share ${CMAKE_INSTALL_DATADIR})
endif()
install(DIRECTORY ./ DESTINATION ${share}/gnuradio/grc/blocks FILES_MATCHING PATTERN *.yml)
install(DIRECTORY ../examples/ DESTINATION ${share}/gnuradio/examples/snc
    FILES_MATCHING PATTERN *.grc PATTERN cpp EXCLUDE PATTERN __pycache__ EXCLUDE)
