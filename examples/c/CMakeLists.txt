cmake_minimum_required(VERSION 3.16)
project(cooling LANGUAGES C)

find_package(vcal 0.1 REQUIRED)

add_executable(calibrate cooling.c)
target_compile_features(calibrate PRIVATE c_std_99)
target_link_libraries(calibrate PRIVATE vcal::vcal)

# Windows looks for a DLL beside the program.
if(WIN32)
  add_custom_command(TARGET calibrate POST_BUILD
    COMMAND "${CMAKE_COMMAND}" -E copy_if_different "$<TARGET_FILE:vcal::vcal>" "$<TARGET_FILE_DIR:calibrate>"
    VERBATIM)
endif()
