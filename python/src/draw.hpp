// AliasTable.draw and SumTree.draw. One draw takes the library a few nanoseconds, and the frames of
// a Python method and its helpers would take many times that. So these are C methods of the Python
// classes.
#pragma once

#include "arrays.hpp"

#include <cstdint>

// Raises the Python exception that stands for one of the library's errors.
inline void raise_in_python(const sps::error &error) {
    PyObject *type = PyExc_ValueError;
    if (error.status() == SPS_ERR_INDEX) type = PyExc_IndexError;
    if (error.status() == SPS_ERR_MEMORY) type = PyExc_MemoryError;
    if (error.status() == SPS_ERR_INTERNAL) type = PyExc_RuntimeError;
    PyErr_SetString(type, error.what());
}

// Reads one of a class's __slots__, without looking its name up each time.
class Slot {
public:
    Slot() = default;
    Slot(nb::handle type, const char *name)
        : descriptor(nb::getattr(type, name).release()),
          get(reinterpret_cast<descrgetfunc>(
              PyType_GetSlot(Py_TYPE(descriptor.ptr()), Py_tp_descr_get))) {
        if (!get) throw nb::type_error("not a slot");
    }

    nb::object of(nb::handle instance) const {
        PyObject *value = get(descriptor.ptr(), instance.ptr(), nullptr);
        if (!value) throw nb::python_error();
        return nb::steal(value);
    }

private:
    nb::handle descriptor;
    descrgetfunc get = nullptr;
};

// The package's context_of(rng), with shortcuts for a Generator and for None. The GIL guards it.
// Its references last as long as the process.
class Contexts {
public:
    void set_up(nb::handle context_of_rng, nb::handle generator_type) {
        context_of = context_of_rng.inc_ref();
        generator = generator_type.inc_ref();
        slot = Slot(generator_type, "_context");
    }

    nb::object of(nb::handle rng) {
        if (rng.type().is(generator)) return slot.of(rng);
        if (!rng.is_none()) return context_of(rng);
        const std::uint64_t thread = PyThreadState_GetID(PyThreadState_Get());
        if (latest_default && latest_thread == thread) return nb::borrow(latest_default);

        const std::uint64_t epoch_before = epoch;
        nb::object context = context_of(rng);
        // That ran Python code, during which another thread may have replaced the defaults.
        if (epoch == epoch_before) {
            std::exchange(latest_default, context.inc_ref()).dec_ref();
            latest_thread = thread;
        }
        return context;
    }

    // To be called when the threads' default contexts have been replaced.
    void forget_default() {
        epoch++;
        std::exchange(latest_default, nb::handle()).dec_ref();
    }

private:
    nb::handle context_of, generator, latest_default;
    Slot slot;
    std::uint64_t latest_thread = 0, epoch = 0;
};

inline Contexts contexts;

// The object inside an instance of one of this module's classes, without nanobind's look-up.
template <class T> T &unwrap(nb::handle object) {
    static const nb::handle type = nb::type<T>();
    if (!object.type().is(type) || !nb::inst_ready(object)) throw nb::type_error("not a handle");
    return *nb::inst_ptr<T>(object);
}

// Gives the Python class `type` the method draw(*, rng=None). An instance holds a Native in the
// slot called `held_in`.
template <class Native, class Context, std::int64_t (*Draw)(Native &, Context &)>
void add_draw_method(nb::handle type, const char *held_in, const char *doc) {
    static Slot slot;
    slot = Slot(type, held_in);
    const auto draw = [](PyObject *self, PyObject *const *arguments, Py_ssize_t positional,
                         PyObject *keywords) -> PyObject * {
        static const nb::handle rng = PyUnicode_InternFromString("rng");
        try {
            const Py_ssize_t named = keywords ? PyTuple_Size(keywords) : 0;
            const nb::handle name = named == 1 ? PyTuple_GetItem(keywords, 0) : rng;
            if (positional != 0 || named > 1 || !(name.is(rng) || name.equal(rng)))
                throw nb::type_error("draw() takes only rng=; for k draws, call sample(k)");
            const nb::object native = slot.of(self);
            const nb::object context = contexts.of(named ? arguments[0] : Py_None);
            return PyLong_FromLongLong(Draw(unwrap<Native>(native), unwrap<Context>(context)));
        } catch (const sps::error &error) {
            raise_in_python(error);
        } catch (nb::python_error &error) {
            error.restore();
        } catch (const nb::builtin_exception &error) {
            PyErr_SetString(PyExc_TypeError, error.what());
        } catch (const std::exception &error) {
            PyErr_SetString(PyExc_RuntimeError, error.what());
        }
        return nullptr;
    };
    static PyMethodDef method{
        "draw", reinterpret_cast<PyCFunction>(reinterpret_cast<void (*)()>(+draw)),
        METH_FASTCALL | METH_KEYWORDS, doc};
    PyObject *descriptor = PyDescr_NewMethod(reinterpret_cast<PyTypeObject *>(type.ptr()), &method);
    if (!descriptor) throw nb::python_error();
    nb::setattr(type, "draw", nb::steal(descriptor));
}
