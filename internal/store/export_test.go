package store

import (
	"fmt"
	"reflect"
	"testing"
	"time"
)

// This file has what the tests of the kept states share with those inside the package.

const (
	BlockRows  = blockRows
	MaxJournal = maxJournal
)

// MetaKeys lists the keys of the meta bucket.
func MetaKeys() []string {
	var names []string
	for key := range metaKeyCount {
		names = append(names, key.name())
	}
	return names
}

// Filled returns a value in which every exported field, at any depth, has a value that no other has.
func Filled[T any](t *testing.T) *T {
	v := new(T)
	f := filler{t: t, entered: map[reflect.Type]int{}}
	f.fill(reflect.ValueOf(v).Elem())
	return v
}

type filler struct {
	t      *testing.T
	serial int64
	// entered counts the pointers of each type that lead to the value being filled.
	entered map[reflect.Type]int
}

func (f *filler) fill(v reflect.Value) {
	f.serial++
	switch v.Kind() {
	case reflect.String:
		v.SetString(fmt.Sprint("text ", f.serial))
	case reflect.Int, reflect.Int64:
		v.SetInt(f.serial)
	case reflect.Uint64:
		v.SetUint(uint64(f.serial))
	case reflect.Float64:
		v.SetFloat(float64(f.serial) + 0.25)
	case reflect.Bool:
		v.SetBool(true)
	case reflect.Pointer:
		f.fillPointer(v)
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		f.fill(v.Index(0))
	case reflect.Array:
		for i := range v.Len() {
			f.fill(v.Index(i))
		}
	case reflect.Map:
		key := reflect.New(v.Type().Key()).Elem()
		value := reflect.New(v.Type().Elem()).Elem()
		f.fill(key)
		f.fill(value)
		v.Set(reflect.MakeMap(v.Type()))
		v.SetMapIndex(key, value)
	case reflect.Struct:
		f.fillStruct(v)
	default:
		f.t.Fatalf("teach this test to fill a %s", v.Type())
	}
}

// fillPointer follows a type that refers to itself only twice.
func (f *filler) fillPointer(v reflect.Value) {
	if f.entered[v.Type()] == 2 {
		return
	}
	f.entered[v.Type()]++
	v.Set(reflect.New(v.Type().Elem()))
	f.fill(v.Elem())
	f.entered[v.Type()]--
}

func (f *filler) fillStruct(v reflect.Value) {
	if v.Type() == reflect.TypeFor[time.Time]() {
		v.Set(reflect.ValueOf(time.Unix(1e9+f.serial, 123_456_789).In(time.FixedZone("", 3600))))
		return
	}
	for field, value := range v.Fields() {
		if field.IsExported() {
			f.fill(value)
		}
	}
}
