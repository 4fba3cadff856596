# The Debian package: configure with -DCMAKE_INSTALL_PREFIX=/usr and build the target "package".

set(CPACK_GENERATOR DEB)
set(CPACK_SOURCE_GENERATOR "")
set(CPACK_VERBATIM_VARIABLES ON)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_NAME gr-ftn-isac) # Debian allows no underscore.
set(CPACK_PACKAGE_CONTACT "The gr-ftn_isac maintainers")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "Faster-than-Nyquist sensing and communication for GNU Radio")
set(CPACK_PACKAGE_DESCRIPTION "Blocks, examples and the ftn-isac command for symbol-level precoding,
by which one waveform carries data to several users and serves as a radar.")
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)

set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION hamradio)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
# The kernel loads in one minor version of Python only.
math(EXPR next_minor "${Python_VERSION_MINOR} + 1")
string(JOIN ", " CPACK_DEBIAN_PACKAGE_DEPENDS "gnuradio (>= 3.10)"
    "python3 (>= 3.${Python_VERSION_MINOR})" "python3 (<< 3.${next_minor})"
    "python3-numpy (>= 1:1.24)" "python3-scipy (>= 1.10)"
    python3-h5py python3-joblib python3-matplotlib python3-pyqtgraph python3-threadpoolctl python3-tqdm
    python3-zmq)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "libopenblas0-pthread, gir1.2-gtk-3.0")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "uhd-soapysdr, iproute2")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA
    ${PROJECT_SOURCE_DIR}/cmake/debian/postinst ${PROJECT_SOURCE_DIR}/cmake/debian/prerm)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)

set(CPACK_FTN_ISAC_PREFIX ${CMAKE_INSTALL_PREFIX})
set(CPACK_FTN_ISAC_PYTHON ${Python_EXECUTABLE})
set(CPACK_PROJECT_CONFIG_FILE ${PROJECT_SOURCE_DIR}/cmake/debian/Check.cmake)
include(CPack)
