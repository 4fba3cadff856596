# `make test` runs each qa_ file by itself, on the module as it was built and not as it is installed.

file(GLOB qa_files CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/tests/blocks/qa_*.py)
enable_testing()

# They need pytest, which the checkout's environment has if the system does not.
set(test_python ${Python_EXECUTABLE})
execute_process(COMMAND ${test_python} -c "import pytest" RESULT_VARIABLE lacks_pytest OUTPUT_QUIET ERROR_QUIET)
if(lacks_pytest AND EXISTS ${PROJECT_SOURCE_DIR}/.venv/bin/pytest)
    set(test_python ${PROJECT_SOURCE_DIR}/.venv/bin/python)
elseif(lacks_pytest)
    message(STATUS "The tests need pytest: install python3-pytest")
endif()

set(staged ${PROJECT_BINARY_DIR}/test_modules)
if(NOT FTN_ISAC_IN_PLACE)
    add_custom_target(test_modules ALL
        COMMAND ${CMAKE_COMMAND} -E rm -rf ${staged}
        COMMAND ${CMAKE_COMMAND} -E copy_directory ${PROJECT_SOURCE_DIR}/python/ftn_isac ${staged}/gnuradio/ftn_isac
        COMMAND ${CMAKE_COMMAND} -E copy $<TARGET_FILE:_kernel> ${staged}/gnuradio/ftn_isac
        VERBATIM)
    add_dependencies(test_modules _kernel)
endif()

foreach(file IN LISTS qa_files)
    get_filename_component(name ${file} NAME_WE)
    add_test(NAME ${name} COMMAND ${test_python} ${file})
    set_tests_properties(${name} PROPERTIES ENVIRONMENT "PYTHONPATH=${staged}" TIMEOUT 600)
endforeach()
