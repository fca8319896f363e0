cmake_minimum_required(VERSION 3.16)
project(heat LANGUAGES CXX)

find_package(vcal 0.1 REQUIRED)

add_executable(calibrate heat.cpp)
target_compile_features(calibrate PRIVATE cxx_std_17)
target_link_libraries(calibrate PRIVATE vcal::vcal)

# Windows looks for a DLL beside the program.
if(WIN32)
  add_custom_command(TARGET calibrate POST_BUILD
    COMMAND "${CMAKE_COMMAND}" -E copy_if_different "$<TARGET_FILE:vcal::vcal>" "$<TARGET_FILE_DIR:calibrate>"
    VERBATIM)
endif()
