add_library(ftn_isac_options INTERFACE)
target_compile_features(ftn_isac_options INTERFACE cxx_std_17)
# -Wno-psabi: wide vectors pass only between inlined functions, never across an ABI.
target_compile_options(ftn_isac_options INTERFACE -Wall -Wextra -Wshadow -Wno-psabi -fopenmp-simd
    -ffp-contract=fast -fno-math-errno -fno-trapping-math
    $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>
    $<$<BOOL:${FTN_ISAC_WERROR}>:-Werror>)
if(FTN_ISAC_SANITIZE)
    set(sanitize -fsanitize=address,undefined -fno-sanitize-recover=all)
    target_compile_options(ftn_isac_options INTERFACE ${sanitize} -Og -g1 -D_GLIBCXX_ASSERTIONS)
    target_compile_definitions(ftn_isac_options INTERFACE FTN_ISAC_NO_FLATTEN)
    target_link_options(ftn_isac_options INTERFACE ${sanitize})
endif()

set(hidden POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
add_subdirectory(fft)

pybind11_add_module(_kernel NO_EXTRAS bindings/module.cc fft/binding.cc)
target_sources(_kernel PRIVATE convolutional/binding.cc)
target_sources(_kernel PRIVATE channel/medium.cc channel/binding.cc)
target_sources(_kernel PRIVATE waveform/binding.cc)
target_sources(_kernel PRIVATE scheduler/binding.cc)
target_sources(_kernel PRIVATE radar/snapshots.cc radar/mti.cc radar/range_compression.cc
    radar/power_cube.cc)
target_sources(_kernel PRIVATE ldpc/frame_coder.cc ldpc/binding.cc)
target_sources(_kernel PRIVATE receiver/acquisition.cc receiver/carrier_search.cc
    receiver/channel_estimator.cc receiver/front_binding.cc receiver/preamble.cc receiver/vectors.cc)
target_sources(_kernel PRIVATE receiver/blocks/binding.cc)
target_sources(_kernel PRIVATE precoder/binding.cc precoder/frame_binding.cc)
add_subdirectory(precoder)
target_include_directories(_kernel PRIVATE . ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(_kernel PRIVATE fft ftn_isac_options)
if(FTN_ISAC_SANITIZE)
    # Instrumenting pybind11 takes most of the build, so files are compiled together where they can be.
    set_target_properties(_kernel PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
    set_source_files_properties(fft/binding.cc channel/binding.cc convolutional/binding.cc
        scheduler/binding.cc waveform/binding.cc radar/mti.cc radar/power_cube.cc
        radar/range_compression.cc radar/snapshots.cc PROPERTIES UNITY_GROUP first)
    set_source_files_properties(bindings/module.cc ldpc/binding.cc precoder/binding.cc
        precoder/frame_binding.cc receiver/front_binding.cc receiver/blocks/binding.cc
        PROPERTIES UNITY_GROUP second)
endif()
if(FTN_ISAC_IN_PLACE)
    set_target_properties(_kernel PROPERTIES
        LIBRARY_OUTPUT_DIRECTORY ${PROJECT_SOURCE_DIR}/python/ftn_isac)
endif()
install(TARGETS _kernel DESTINATION ${package_dir})

add_subdirectory(simulated_radio)
