find_path(FFTW_INCLUDE_DIR fftw3.h REQUIRED)
find_library(FFTW_LIBRARY fftw3f REQUIRED)
find_library(FFTW_THREADS_LIBRARY fftw3f_threads REQUIRED)

add_library(fft STATIC fft.cc avx512_fft.cc)
target_include_directories(fft PRIVATE ${PROJECT_SOURCE_DIR}/include ${FFTW_INCLUDE_DIR})
target_link_libraries(fft PRIVATE ${FFTW_THREADS_LIBRARY} ${FFTW_LIBRARY} ftn_isac_options)
set_target_properties(fft PROPERTIES ${hidden})
