add_library(ftn_isac_options INTERFACE)
target_compile_features(ftn_isac_options INTERFACE cxx_std_17)
# -Wno-psabi: vectors pass only between inlined functions, never across an ABI.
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

find_package(Threads REQUIRED)
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" FTN_ISAC_X86_64)

set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

# The kernels know no Python. Whoever links them sees their entries in include/, and nothing of lib/.
add_library(kernels STATIC
    channel/medium.cc
    convolutional/list_viterbi.cc
    fft/avx512_fft.cc fft/fft.cc
    ldpc/frame_coder.cc ldpc/no_code.cc
    precoder/admm.cc precoder/frame_builder.cc precoder/solver.cc
    radar/mti.cc radar/power_cube.cc radar/range_compression.cc radar/snapshots.cc
    receiver/acquisition.cc receiver/arithmetic.cc receiver/burst_equaliser.cc receiver/carrier_search.cc
    receiver/channel_estimator.cc receiver/header_demodulator.cc receiver/preamble.cc
    receiver/sample_buffer.cc receiver/timing_phase.cc
    receiver/blocks/alignment.cc receiver/blocks/demodulator.cc receiver/blocks/stages.cc
    scheduler/aligned_reports.cc scheduler/goodput.cc scheduler/margin_costs.cc scheduler/wiener.cc
    waveform/clipping.cc waveform/correlator.cc waveform/fold_receiver.cc waveform/shaper.cc
    radio.cc thread_pool.cc)
target_include_directories(kernels PUBLIC ${PROJECT_SOURCE_DIR}/include PRIVATE .)
target_link_libraries(kernels PUBLIC Threads::Threads ftn_isac_options)

# Compiles a file that uses simd/begin_target.h once for each width of register, in floats.
function(add_for_each_width name source)
    set(widths 4)
    if(FTN_ISAC_X86_64)
        list(APPEND widths 8 16)
    endif()
    foreach(width IN LISTS widths)
        set(copy ${name}_${width})
        add_library(${copy} OBJECT ${source})
        target_compile_definitions(${copy} PRIVATE FTN_ISAC_TARGET=for_${width} FTN_ISAC_LANES=${width})
        target_include_directories(${copy} PRIVATE . ${PROJECT_SOURCE_DIR}/include)
        target_link_libraries(${copy} PRIVATE ftn_isac_options)
        target_sources(kernels PRIVATE $<TARGET_OBJECTS:${copy}>)
    endforeach()
endfunction()
add_for_each_width(steps precoder/steps/steps.cc)

# FFTW has one planner for each copy of the library, with one store of wisdom and one count of threads.
# gr-fft changes both, under a lock of its own. So we link a copy for ourselves, and hide its names.
find_path(FFTW_INCLUDE_DIR fftw3.h REQUIRED)
find_library(FFTW_STATIC_LIBRARY libfftw3f.a REQUIRED)
target_include_directories(kernels PRIVATE ${FFTW_INCLUDE_DIR})
target_link_libraries(kernels PRIVATE ${FFTW_STATIC_LIBRARY})
target_link_options(kernels INTERFACE LINKER:--exclude-libs,ALL)

pybind11_add_module(_kernel NO_EXTRAS
    bindings/module.cc
    bindings/channel.cc bindings/convolutional.cc bindings/fft.cc bindings/ldpc.cc bindings/radar.cc
    bindings/receiver_blocks.cc bindings/receiver_front.cc bindings/scheduler.cc bindings/uplink.cc
    bindings/waveform.cc
    bindings/frame_builder.cc bindings/radio.cc bindings/solver.cc)
target_link_libraries(_kernel PRIVATE kernels)
# Most of a binding's compile time is pybind11's, which files that are compiled together share.
set_target_properties(_kernel PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 6)
if(FTN_ISAC_IN_PLACE)
    set_target_properties(_kernel PROPERTIES
        LIBRARY_OUTPUT_DIRECTORY ${PROJECT_SOURCE_DIR}/python/ftn_isac)
endif()
install(TARGETS _kernel DESTINATION ${package_dir})

add_subdirectory(simulated_radio)

if(EXISTS ${PROJECT_SOURCE_DIR}/tests/precoding/threads.cc)
    add_executable(test_threads EXCLUDE_FROM_ALL ${PROJECT_SOURCE_DIR}/tests/precoding/threads.cc)
    target_link_libraries(test_threads PRIVATE kernels)
endif()
