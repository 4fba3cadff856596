# What is installed besides the native modules, whose rules are in lib/.

set(package_dir ${GR_PYTHON_DIR}/gnuradio/ftn_isac)
if(SKBUILD)
    # pip unpacks this part of a wheel into the prefix, and writes the command itself.
    set(share_dir ${SKBUILD_DATA_DIR}/share)
else()
    set(share_dir share)
endif()
set(blocks_dir ${share_dir}/gnuradio/grc/blocks)
set(examples_dir ${share_dir}/gnuradio/examples/ftn_isac)

if(NOT SKBUILD)
    # This rule is the first: it notes the folders that the others are about to make.
    set(new_folders ${PROJECT_BINARY_DIR}/install_folders.txt)
    configure_file(cmake/NoteFolders.cmake.in NoteFolders.cmake @ONLY)
    install(SCRIPT ${PROJECT_BINARY_DIR}/NoteFolders.cmake)

    configure_file(cmake/Uninstall.cmake.in Uninstall.cmake @ONLY)
    add_custom_target(uninstall COMMAND ${CMAKE_COMMAND} -P Uninstall.cmake VERBATIM)

    configure_file(cmake/ftn-isac.in ftn-isac @ONLY)
    install(PROGRAMS ${PROJECT_BINARY_DIR}/ftn-isac DESTINATION bin)
endif()

# By pattern, since a checkout also holds in-place builds and the Python that Companion generates.
install(DIRECTORY python/ftn_isac/ DESTINATION ${package_dir}
    FILES_MATCHING PATTERN "*.py" PATTERN "*.toml" PATTERN "__pycache__" EXCLUDE)
install(DIRECTORY grc/ DESTINATION ${blocks_dir} FILES_MATCHING PATTERN "*.yml")
install(DIRECTORY examples/ DESTINATION ${examples_dir}
    FILES_MATCHING PATTERN "*.grc" REGEX "/(own_[a-z]+|sweep|tradeoff|tutorial|waveform_measures)\\.py$"
    PATTERN "__pycache__" EXCLUDE)

if(NOT SKBUILD)
    configure_file(cmake/Companion.cmake.in Companion.cmake @ONLY)
    install(SCRIPT ${PROJECT_BINARY_DIR}/Companion.cmake)
endif()
