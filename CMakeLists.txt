cmake_minimum_required(VERSION 3.18...3.31)
project(gr-ftn_isac VERSION 0.1.0 LANGUAGES CXX)

option(FTN_ISAC_IN_PLACE "Put the kernel beside the Python sources" OFF)
option(FTN_ISAC_WERROR "Treat compiler warnings as errors" OFF)
option(FTN_ISAC_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)
if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release)
endif()

include(cmake/GnuRadioPython.cmake)
find_package(pybind11 2.10 CONFIG REQUIRED)

include(cmake/Install.cmake)
add_subdirectory(lib)
if(NOT SKBUILD)
    include(cmake/Package.cmake)
endif()
