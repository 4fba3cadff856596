find_package(Threads REQUIRED)

# A library, so that a program without Python can test it too.
add_library(precoder STATIC frame_builder.cc solver.cc targets.cc ../thread_pool.cc)
target_link_libraries(precoder PUBLIC fft Threads::Threads ftn_isac_options)
target_include_directories(precoder PUBLIC .. ${PROJECT_SOURCE_DIR}/include)
set_target_properties(precoder PROPERTIES ${hidden})
target_link_libraries(_kernel PRIVATE precoder)

# One copy of target.cc, whose vectors hold this many floats.
function(add_precoder_target isa lanes)
    add_library(precoder_${isa} OBJECT target.cc)
    target_compile_definitions(precoder_${isa}
        PRIVATE FTN_ISAC_ISA=${isa} FTN_ISAC_TARGET=for_${isa} FTN_ISAC_LANES=${lanes})
    target_include_directories(precoder_${isa} PRIVATE .. ${PROJECT_SOURCE_DIR}/include)
    target_link_libraries(precoder_${isa} PRIVATE ftn_isac_options)
    set_target_properties(precoder_${isa} PROPERTIES ${hidden})
    target_sources(precoder PRIVATE $<TARGET_OBJECTS:precoder_${isa}>)
endfunction()

add_precoder_target(baseline 4)
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" FTN_ISAC_X86_64)
if(FTN_ISAC_X86_64)
    add_precoder_target(avx2 8)
    add_precoder_target(avx512 16)
endif()

if(EXISTS ${PROJECT_SOURCE_DIR}/tests/threads.cc)
    add_executable(test_threads EXCLUDE_FROM_ALL ${PROJECT_SOURCE_DIR}/tests/threads.cc)
    target_link_libraries(test_threads PRIVATE precoder)
endif()
