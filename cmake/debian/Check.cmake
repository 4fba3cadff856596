# Read by CPack. The Python folder and the command's interpreter are fixed when configuring, and
# with any others the package would install but not run.
if(NOT CPACK_FTN_ISAC_PREFIX STREQUAL "/usr" OR NOT CPACK_FTN_ISAC_PYTHON MATCHES "^/usr/bin/")
    message(FATAL_ERROR "This build is for ${CPACK_FTN_ISAC_PREFIX} and ${CPACK_FTN_ISAC_PYTHON}. "
        "For a Debian package, configure with -DCMAKE_INSTALL_PREFIX=/usr "
        "-DPYTHON_EXECUTABLE=/usr/bin/python3")
endif()
