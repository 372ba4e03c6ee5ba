# Find the Python that GNU Radio belongs to, which is often not the first on PATH.
if(NOT Python_EXECUTABLE)
    string(REPLACE ":" ";" search_path "$ENV{PATH}")
    foreach(folder /usr/bin ${search_path})
        execute_process(COMMAND "${folder}/python3" -c "from gnuradio import gr"
            RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
        if(NOT failed)
            set(Python_EXECUTABLE "${folder}/python3" CACHE FILEPATH "GNU Radio's Python")
            break()
        endif()
    endforeach()
    if(NOT Python_EXECUTABLE)
        message(FATAL_ERROR "No python3 can import GNU Radio. Install it (apt install gnuradio), "
            "or name its Python with -DPython_EXECUTABLE=...")
    endif()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
