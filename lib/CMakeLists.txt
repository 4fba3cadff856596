find_path(FFTW_INCLUDE_DIR fftw3.h REQUIRED)
find_library(FFTW_LIBRARY fftw3f REQUIRED)
find_library(FFTW_THREADS_LIBRARY fftw3f_threads REQUIRED)

pybind11_add_module(_kernel NO_EXTRAS admm.cc binding.cc)
target_compile_features(_kernel PRIVATE cxx_std_17)
target_include_directories(_kernel PRIVATE ${PROJECT_SOURCE_DIR}/include ${FFTW_INCLUDE_DIR})
target_link_libraries(_kernel PRIVATE ${FFTW_THREADS_LIBRARY} ${FFTW_LIBRARY})
# -Wno-psabi: wide vectors pass only between inlined functions, never across an ABI.
target_compile_options(_kernel PRIVATE -Wall -Wextra -Wshadow -Wno-psabi -fopenmp-simd
    -ffp-contract=fast -fno-math-errno -fno-trapping-math
    $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>
    $<$<BOOL:${FTN_ISAC_WERROR}>:-Werror>)

if(FTN_ISAC_IN_PLACE)
    set_target_properties(_kernel PROPERTIES
        LIBRARY_OUTPUT_DIRECTORY ${PROJECT_SOURCE_DIR}/python/ftn_isac)
endif()
install(TARGETS _kernel DESTINATION ${GR_PYTHON_DIR}/gnuradio/ftn_isac)
