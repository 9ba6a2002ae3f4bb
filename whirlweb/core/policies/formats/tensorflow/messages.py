"""The part of TensorFlow's GraphDef that we read, so that no TensorFlow package has to be imported for it."""

from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

# "[repeated] type name number". A parser skips the fields that are not listed.
_MESSAGES = {
    "GraphDef": ["repeated NodeDef node 1"],
    "NodeDef": ["string name 1", "string op 2", "repeated string input 3", "repeated NodeDef.AttrEntry attr 5"],
    "AttrValue": [
        *("ListValue list 1", "bytes s 2", "int64 i 3", "float f 4", "bool b 5"),
        *("DataType type 6", "Shape shape 7", "Tensor tensor 8"),
    ],
    "ListValue": ["repeated int64 i 3"],
    "Shape": ["repeated Dimension dim 2"],
    "Dimension": ["int64 size 1"],
    "Tensor": [
        *("DataType dtype 1", "Shape tensor_shape 2", "bytes tensor_content 4", "repeated float float_val 5"),
        *("repeated double double_val 6", "repeated int32 int_val 7", "repeated int64 int64_val 10"),
        "repeated bool bool_val 11",
    ],
}
# In the order of their numbers. The text form of a graph spells them out.
DATA_TYPES = [
    "INVALID",
    "FLOAT",
    "DOUBLE",
    "INT32",
    "UINT8",
    "INT16",
    "INT8",
    "STRING",
    "COMPLEX64",
    "INT64",
    "BOOL",
    "QINT8",
    "QUINT8",
    "QINT32",
    "BFLOAT16",
    "QINT16",
    "QUINT16",
    "UINT16",
    "COMPLEX128",
    "HALF",
    "RESOURCE",
    "VARIANT",
    "UINT32",
    "UINT64",
]


def _add_fields(message: Any, fields: list[str]) -> None:
    for line in fields:
        *repeated, kind, name, number = line.split()
        field = message.field.add(name=name, number=int(number))
        field.label = field.LABEL_REPEATED if repeated else field.LABEL_OPTIONAL
        if kind.islower():
            field.type = getattr(field, f"TYPE_{kind.upper()}")
        else:
            field.type, field.type_name = field.TYPE_ENUM if kind == "DataType" else field.TYPE_MESSAGE, f".{kind}"


def _graph_class() -> Any:
    file = descriptor_pb2.FileDescriptorProto(name="graph.proto", syntax="proto3")
    data_types = file.enum_type.add(name="DataType")
    for number, name in enumerate(DATA_TYPES):
        data_types.value.add(name=f"DT_{name}", number=number)
    messages = {name: file.message_type.add(name=name) for name in _MESSAGES}
    for name, fields in _MESSAGES.items():
        _add_fields(messages[name], fields)
    entry = messages["NodeDef"].nested_type.add(name="AttrEntry")
    entry.options.map_entry = True
    _add_fields(entry, ["string key 1", "AttrValue value 2"])
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("GraphDef"))


GraphDef = _graph_class()
