cmake_minimum_required(VERSION 3.16)
project(cooling LANGUAGES C)

find_package(vcal 0.1 REQUIRED)

add_executable(calibrate cooling.c)
target_compile_features(calibrate PRIVATE c_std_99)
target_link_libraries(calibrate PRIVATE vcal::vcal)
